"""A tiny town is published as "edmonton" in a folder, and by a server on 127.0.0.1."""

import csv
import hashlib
import socket
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import gymnasium as gym
import pytest

from ambulance_env import InputError, load_scenario
from ambulance_env.importers.jemss import download, fetch_city, import_jemss
from ambulance_env.importers.jemss.config import Config
from tests.ambulance_env.importers.test_jemss import CITY, TABLES

REAL_REGISTRY = download.REGISTRY
MODEL = "data/cities/edmonton/model 1"
CONFIG = "example/cities/edmonton/1/sim_config.xml"


@pytest.fixture(autouse=True)
def cities(tmp_path, monkeypatch):
    """An empty data folder, an empty working folder, and a closed port in place of GitHub."""
    monkeypatch.setenv("AMBULANCE_CITIES", str(tmp_path / "cities"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setattr(download, "UPSTREAM", f"http://127.0.0.1:{closed.getsockname()[1]}")
        yield tmp_path / "cities"


@pytest.fixture(autouse=True)
def repository(tmp_path, monkeypatch):
    root = tmp_path / "repository"
    files = {f"{MODEL}/{name}": text for name, text in CITY.items()}
    files[CONFIG] = files.pop(f"{MODEL}/sim_config.xml").replace("/town/", "/edmonton/")
    files["LICENSE.md"] = "The licence."
    (root / MODEL).mkdir(parents=True)
    with zipfile.ZipFile(root / MODEL / "roads.zip", "w") as archive:
        for name in ("nodes.csv", "arcs.csv"):
            archive.writestr(name, files.pop(f"{MODEL}/{name}"))
    for path, text in files.items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_text(text)
    rows = [
        f"edmonton,{path},{hashlib.sha256((root / path).read_bytes()).hexdigest()}\n"
        for path in [*files, f"{MODEL}/roads.zip"]
    ]
    (tmp_path / "published.csv").write_text("city,path,sha256\n" + "".join(rows))
    monkeypatch.setattr(download, "REGISTRY", tmp_path / "published.csv")
    # The real default of 500 zones takes seconds.
    monkeypatch.setitem(import_jemss.__kwdefaults__, "max_zones", 2)
    return root


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if self.server.refuses:
            self.send_error(503)
        else:
            super().do_GET()

    def copyfile(self, source, target):
        breaks = self.path.endswith("roads.zip") and self.server.breaks > 0
        self.server.breaks -= breaks
        target.write(source.read(100 if breaks else -1))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(repository):
    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=repository)) as server:
        server.asked, server.breaks, server.refuses = [], 0, False
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def is_listed_as_fetched(cli):
    return {c["name"]: c["fetched"] for c in cli("scenarios", "--json").json["cities"]}["edmonton"]


def refusal(cli, *words):
    result = cli("fetch", "edmonton", *words)
    assert result.code == 2
    with pytest.raises(InputError, match="Run: ambulance fetch edmonton"):
        load_scenario("edmonton")
    return result.err


def test_a_fetched_city_is_the_imported_one_and_its_name_is_a_scenario(
    cli, server, repository, cities, monkeypatch
):
    monkeypatch.setattr(download, "UPSTREAM", server.url)
    assert "ambulance fetch edmonton" in cli("evaluate", "edmonton").err
    assert not is_listed_as_fetched(cli)
    assert server.asked == []
    assert "NON-COMMERCIAL" in cli("fetch", "edmonton").out
    assert load_scenario("edmonton") == import_jemss(repository / CONFIG, name="edmonton")[0]
    assert gym.make("Ambulance/Dispatch-v0", scenario="edmonton").unwrapped.scenario.name == (
        "edmonton"
    )
    assert (cities / "edmonton/terms/LICENSE.md").read_text() == "The licence."
    assert is_listed_as_fetched(cli)
    server.asked.clear()
    again = cli("fetch", "edmonton", "--json").json
    assert (again["already_fetched"], again["ambulances"], server.asked) == (True, 2, [])


@pytest.mark.parametrize("by_city", [False, True])
@pytest.mark.parametrize("kind", ["folder", "file", "http"])
def test_a_mirror_is_a_folder_or_a_url_in_either_layout(repository, server, kind, by_city):
    expected = import_jemss(repository / CONFIG, name="edmonton")[0]
    if by_city:
        (repository / "data/cities/edmonton").rename(repository / "edmonton")
        (repository / "example/cities/edmonton").rename(repository / "edmonton/example")
        (repository / "LICENSE.md").rename(repository / "edmonton/LICENSE.md")
    mirror = {"folder": repository, "file": repository.as_uri(), "http": server.url + "/"}[kind]
    assert fetch_city("edmonton", mirror=mirror).scenario == expected


@pytest.mark.parametrize("served", [False, True])
def test_a_wrong_digest_is_refused_and_the_file_is_not_kept(
    cli, repository, server, cities, served
):
    (repository / MODEL / "stations.csv").write_text(CITY["stations.csv"].replace("8", "9"))
    error = refusal(cli, "--mirror", server.url if served else repository)
    assert "stations.csv is not the published file" in error
    assert not list(cities.rglob("stations.csv"))


def test_a_broken_transfer_is_tried_again_and_whole_files_are_kept(cli, server):
    server.breaks = 4
    assert "roads.zip: the transfer broke off" in refusal(cli, "--mirror", server.url)
    server.asked.clear()
    assert not cli("fetch", "edmonton", "--mirror", server.url, "--json").json["already_fetched"]
    assert [Path(path).name for path in server.asked] == ["roads.zip"] * 2


def test_each_other_failure_names_its_cause(cli, server, repository):
    assert "cannot be reached" in refusal(cli)
    assert "neither a folder nor" in refusal(cli, "--mirror", repository / "missing")
    assert "has no file" in refusal(cli, "--mirror", repository / "data")
    assert "has no file" in refusal(cli, "--mirror", f"{server.url}/data")
    server.refuses = True
    assert "503" in refusal(cli, "--mirror", server.url)
    assert "Did you mean 'edmonton'" in cli("fetch", "Edmonton").err


def test_a_users_own_scenario_folder_wins_and_another_folder_does_not(cli, repository):
    Path("edmonton").mkdir()
    fetched = fetch_city("edmonton", mirror=repository).scenario
    assert load_scenario("edmonton") == fetched
    for name in ("edmonton", "auckland"):
        load_scenario("grid-uniform").save(name)
        assert load_scenario(name) == load_scenario("grid-uniform")
    assert "your own folder" in cli("fetch", "edmonton").err


def test_a_damaged_city_is_left_for_its_user_to_delete(cli, repository, cities):
    fetch_city("edmonton", mirror=repository)
    (cities / "edmonton/fleet.csv").unlink()
    assert f"first delete {cities / 'edmonton'}" in cli("fetch", "edmonton").err


def test_the_registry_agrees_with_the_published_files(data, monkeypatch):
    monkeypatch.setattr(download, "REGISTRY", REAL_REGISTRY)
    with (data / "jemss/upstream.csv").open() as table:
        published = {row["here"]: row["upstream"] for row in csv.DictReader(table)}
    files = [*download.published_files("auckland"), *download.published_files("edmonton")]
    assert len(files) > 30
    for file in files:
        content = (data / "jemss" / file.path_by_city).read_bytes()
        assert hashlib.sha256(content).hexdigest() == file.sha256
        assert published[file.path_by_city] == file.path


@pytest.mark.parametrize("name", ["auckland", "edmonton"])
def test_the_registry_has_every_file_that_a_real_city_needs(data, tmp_path, monkeypatch, name):
    monkeypatch.setattr(download, "REGISTRY", REAL_REGISTRY)
    for file in download.published_files(name):
        download.download(file, data / "jemss", tmp_path / "copy")
    config = Config(next((tmp_path / "copy").rglob("sim_config.xml")), "simConfig")
    for element in (*TABLES, "statsControl", "redispatch"):
        assert config.file(f"simFiles/{element}").is_relative_to(tmp_path / "copy")
    calls = Config(config.file("simFiles/callGenConfig"), "genConfig")
    assert calls.file("sim/callDensityRaster/filename").is_relative_to(tmp_path / "copy")
