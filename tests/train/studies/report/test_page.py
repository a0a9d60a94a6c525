"""The page in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from ambulance_env.evaluation.comparison import policy_cases
from ambulance_env.evaluation.simulation import simulate
from tests.train.studies.report.town import town
from train.studies.report.page import write_report
from train.studies.report.study import run_study

NAME = "</script><img src=x onerror=alert(1)> $\\frac$ {{7*7}} \x1b東"
POLICIES = ["closest", "random"]
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=600,900 --dump-dom"
)
# Uses the page as a reader would, and leaves what it saw in place of the body.
READER = """<script>
const errors = [];
for (const kind of ["error", "securitypolicyviolation"])
  addEventListener(kind, (event) => errors.push(event.message ?? kind), true);
addEventListener("load", () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const set = (element, value, event) => {
    element.value = value;
    element.dispatchEvent(new Event(event));
  };
  const look = () => all(".pane").map((pane) => ({
    picture: pane.querySelector("canvas").toDataURL(),
    ...Object.fromEntries(
      [...pane.querySelectorAll("dd")].map((dd) => [dd.dataset.figure, +dd.textContent])),
  }));
  const [time, play, clock] = ["#time", "#play", "#clock"].map((id) => all(id)[0]);
  const seen = { errors, text: document.body.innerText };
  seen.sections = all("body > header, section").map((section) => section.id);
  seen.images = all("img").map((image) => image.naturalWidth);
  seen.overflow = document.documentElement.scrollWidth - innerWidth;
  set(time, time.min, "input");
  [seen.first, seen.clock] = [look(), clock.textContent];
  set(time, time.max, "input");
  seen.last = look();
  set(all(".pane select")[1], "closest", "change");
  seen.switched = look();
  play.click();
  seen.playing = [play.textContent, time.value === time.min];
  play.click();
  document.body.textContent = JSON.stringify(seen);
});
</script>"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    folder = tmp_path_factory.mktemp("page")
    page = folder / "report.html"
    write_report(run_study(policy_cases(town(NAME, NAME), POLICIES), replications=6, seed=0), page)
    page.write_text(page.read_text("utf-8").replace("<title>", READER + "<title>", 1), "utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [chromium, *FLAGS.split(), *as_root, f"--user-data-dir={folder / 'profile'}"]
    shown = subprocess.run([*command, page.as_uri()], capture_output=True, check=True, timeout=120)
    return json.loads(html.unescape(re.search("<body>(.*)</body>", shown.stdout.decode())[1]))


def test_every_section_shows_without_errors_or_the_network(seen):
    sections = "answer comparison responses priorities hours zones crews replay"
    assert seen["sections"] == sections.split()
    assert seen["errors"] == []
    assert len(seen["images"]) == 4
    assert min(seen["images"]) > 0
    assert seen["overflow"] <= 0


def test_names_stay_text(seen):
    spelt = NAME.replace("\x1b", "\\x1b")
    assert f"{spelt} · 4 ambulances" in seen["text"]
    assert f"Priority {spelt}" in seen["text"]


def test_the_slider_runs_from_no_calls_to_each_policys_results(seen):
    assert seen["clock"] == "Monday 03:09"
    for policy, first, last in zip(POLICIES, seen["first"], seen["last"], strict=True):
        calls = simulate(town(), policy)[0].counted
        assert calls["rejected"].any()
        assert (first["ended"], last["ended"], last["waiting"]) == (0, len(calls), 0)
        assert last["late"] == (~calls["on_time"]).sum()
        assert last["mean"] == pytest.approx(calls["response"].mean(), abs=0.006)
        assert first["picture"] != last["picture"]


def test_a_pane_can_show_another_policy(seen):
    assert seen["last"][0] != seen["last"][1]
    assert seen["switched"][0] == seen["switched"][1]


def test_play_at_the_end_starts_again(seen):
    assert seen["playing"] == ["Pause", True]
