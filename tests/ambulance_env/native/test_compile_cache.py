"""The compile cache never runs stale code."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PACKAGES = ("ambulance_env", "agents")

HEAD = "from ambulance_env.native.kernel import kernel\n"
MIDDLE = """from agents.constant import VALUE
@kernel(inline=True)
def middle():
    return VALUE
"""
OUTER = """from .middle import middle
@kernel
def outer():
    return middle()
"""


@pytest.fixture
def result_and_cache_hits(tmp_path):
    package = tmp_path / "agents"  # It hides the real one.
    package.mkdir()
    for name, source in {"__init__": "", "middle": HEAD + MIDDLE, "outer": HEAD + OUTER}.items():
        (package / f"{name}.py").write_text(source)

    def run(value):
        (package / "constant.py").write_text(f"VALUE = {value}\n")
        code = "from agents.outer import outer; print(outer(), len(outer.stats.cache_hits))"
        paths = os.pathsep.join([str(ROOT), os.environ["PYTHONPATH"]])
        settings = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": paths}
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | settings).split()

    return run


def test_a_change_two_files_away_is_compiled_and_nothing_else_is(result_and_cache_hits):
    assert result_and_cache_hits(1) == [b"1", b"0"]
    assert result_and_cache_hits(1) == [b"1", b"1"]
    assert result_and_cache_hits(2) == [b"2", b"0"]


@pytest.mark.parametrize(("pattern", "content"), [("*.nbi", b""), ("*.nbc", b"\x80\x04cut")])
def test_a_damaged_file_is_compiled_again(pattern, content, result_and_cache_hits, tmp_path):
    result_and_cache_hits(1)
    [file] = (tmp_path / "cache").rglob(pattern)
    file.write_bytes(content)
    assert result_and_cache_hits(1) == [b"1", b"0"]
    assert result_and_cache_hits(1) == [b"1", b"1"]


def test_a_folder_that_cannot_be_written_gives_no_stale_code(result_and_cache_hits, tmp_path):
    (tmp_path / "cache").touch()  # Unlike a lack of permission, this stops root too.
    assert result_and_cache_hits(1) == [b"1", b"0"]
    assert result_and_cache_hits(2) == [b"2", b"0"]


def hides_a_source(node, path):
    """The cache's key follows only `from package.module import name`."""
    if isinstance(node, ast.Import):
        return any(alias.name.startswith(PACKAGES) for alias in node.names)
    if not isinstance(node, ast.ImportFrom):
        return False
    package = path.parents[node.level - 1] if node.level else ROOT
    folder = package.joinpath(*(node.module or "").split("."))
    return any((folder / f"{alias.name}.py").exists() for alias in node.names)


def test_compiled_modules_import_in_the_way_that_the_cache_follows():
    sources = {path: path.read_text("utf-8") for p in PACKAGES for path in (ROOT / p).rglob("*.py")}
    compiled = {path: source for path, source in sources.items() if "\n@kernel" in source}
    assert compiled
    for path, source in compiled.items():
        assert not any(hides_a_source(node, path) for node in ast.parse(source).body), path
