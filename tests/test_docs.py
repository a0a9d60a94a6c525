"""The manual's examples run, and its links lead somewhere."""

import importlib
import re
import shlex
import subprocess
import sys
import tomllib
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DOCS = (ROOT / "docs").resolve()
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def public_modules():
    section = (ROOT / "docs/architecture.md").read_text("utf-8").split("## What is kept")[1]
    return re.findall(
        r"`((?:ambulance_env|agents|train)[\w.]*)`", section.split("Everything else")[0]
    )


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_examples_run_on_public_names(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for block in blocks(page, "python"):
        for source, names in re.findall(
            r"^from ((?:ambulance_env|agents|train)\S*) import (.*)", block, re.M
        ):
            assert source in public_modules()
            assert set(names.split(", ")) <= set(importlib.import_module(source).__all__)
        exec(compile(block, page.name, "exec"), vars(module))


@pytest.mark.parametrize("name", public_modules())
def test_every_public_name_exists(name):
    module = importlib.import_module(name)
    assert all(hasattr(module, each) for each in module.__all__)


def test_the_api_reference_shows_the_public_modules():
    shown = re.findall(r"^::: (.*)", (DOCS / "reference/api.md").read_text("utf-8"), re.M)
    assert sorted(shown) == sorted(public_modules())


def test_the_first_page_links_to_every_other():
    index = (DOCS / "index.md").read_text("utf-8")
    pages = {page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")} - {"index.md"}
    assert {page for page in pages if f"]({page})" not in index} == set()


def test_the_citation_is_of_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert f"version: {project['version']}" in (ROOT / "CITATION.cff").read_text().splitlines()


def test_the_readme_trains_and_compares_from_a_train_py_beside_an_agents_package(tmp_path):
    script = blocks(ROOT / "README.md", "py")[0]
    assert script.count("1_000_000") == 1
    (tmp_path / "train.py").write_text(script.replace("1_000_000", "4096"))
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents/__init__.py").write_text("raise SystemExit('These are not our agents.')")
    done = subprocess.run(
        [sys.executable, "train.py"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    names, means = zip(*re.findall(r"^(\S+) +([\d.]+) ±", done.stdout, re.M), strict=True)
    assert names[:2] == ("closest", "composite")
    assert len(set(means)) == 3


def test_the_own_rule_is_compared_from_the_command_line(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs/how-to/own-rule.md"
    Path("careful.py").write_text(blocks(page, "python")[0])
    _, *arguments = shlex.split(blocks(page, "sh")[0].replace("\\\n", ""))
    results = cli(*arguments, "--days", 1, "--replications", 2, "--json").json["results"]
    assert len({result["mean_response"]["mean"] for result in results}) == 4


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if page.name != "README.md":
            assert DOCS in target.resolve().parents, f"{link} would be missing from the site"
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles
            ], link
