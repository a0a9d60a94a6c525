import errno
import os

import pytest

from ambulance_env.files import whole_file, whole_folder

FULL = (errno.ENOSPC, os.strerror(errno.ENOSPC))


def write(writer, error):
    with writer:
        raise error


@pytest.mark.parametrize("writer", [whole_file, whole_folder])
@pytest.mark.parametrize("cause", [FULL, ("100 requested and 0 written",)])
def test_a_full_disk_names_what_was_being_written(tmp_path, writer, cause):
    with pytest.raises(OSError, match=cause[-1]) as caught:
        write(writer(tmp_path / "out"), OSError(*cause))
    assert caught.value.filename == str(tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_file_in_a_new_folder_goes_by_its_final_name(tmp_path):
    with pytest.raises(OSError, match="space") as caught, whole_folder(tmp_path / "out") as draft:
        write(whole_file(draft / "calls.csv"), OSError(*FULL))
    assert caught.value.filename == str(tmp_path / "out" / "calls.csv")


def test_an_error_about_another_file_keeps_its_name(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"), whole_file(tmp_path / "out"):
        (tmp_path / "absent").read_text()
