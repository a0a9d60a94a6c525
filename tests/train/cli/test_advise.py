import io
import json
import subprocess
import sys

import pytest

from agents.advisor import Advisor
from ambulance_env.scenario import load_scenario
from tests.agents.advisor.town import request, status, street, traffic


@pytest.fixture
def folder(tmp_path):
    street().save(tmp_path / "street")
    return tmp_path / "street"


def test_a_bad_line_gets_an_error_line_and_the_stream_goes_on(cli, folder, monkeypatch):
    lines = [
        b"\xef\xbb\xbf" + json.dumps(request(0, "1", "c")).encode(),
        b"{not json",
        b"",
        b"\xff\xfe",
        b"[" * 100_000,
        b"[]",
        json.dumps(request(1, "2", "c", units=5)).encode(),
        json.dumps([request(1, "\x1b[2J", "a", priority="green"), request(1, "4", "a")]).encode(),
    ]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"\r\n".join(lines))))
    result = cli("advise", folder)
    answers = [json.loads(line) for line in result.out.splitlines()]
    assert result.code == 0
    assert [answer["line"] for answer in answers if "error" in answer] == [2, 4, 5, 6, 7]
    assert answers[0]["instructions"][0]["unit"] == "W1"
    assert answers[-1]["waiting"] == ["\x1b[2J"]
    assert "\x1b" not in result.out


def test_a_file_of_messages_is_answered_stored_and_estimated_from(cli, folder, tmp_path):
    messages = [request(0, "1", "c"), status(1, "W1", "to_scene"), status(7, "W1", "on_scene")]
    (tmp_path / "log").write_text("\n".join(map(json.dumps, messages)), encoding="utf-16")
    common = ("advise", folder, "--database", tmp_path / "history", "--json")
    assert len(cli(*common, "--messages", tmp_path / "log").json["answers"]) == 3
    assert cli(*common, "--estimate", tmp_path / "fitted").json["trips"] == 1
    assert min(load_scenario(tmp_path / "fitted").travel.factors) > 1
    assert "--database" in cli("advise", folder, "--estimate", tmp_path / "other").err


def test_traffic_and_learned_paces_set_when_a_unit_is_due(cli, folder, tmp_path):
    messages = [request(0, "1", "c"), status(0, "W1", "to_scene"), status(10, "W1", "on_scene")]
    messages += [status(20, "W1", "idle", station="West"), traffic(30, 2), request(30, "2", "b")]
    (tmp_path / "log").write_text("\n".join(map(json.dumps, messages)))
    command = ("advise", folder, "--messages", tmp_path / "log", "--json")
    for flags, pace in (((), 1), (("--learn-paces",), (10 + 20) / (4 + 20))):
        (sent,) = cli(*command, *flags).json["answers"][-1]["instructions"]
        assert sent["due_at_scene"] == 30 + 1 + 2 * 2 * pace


def test_a_fault_in_a_policy_gets_the_default_and_the_stream_goes_on(cli, folder, tmp_path):
    (tmp_path / "rule.py").write_text(
        "from agents import Policy\n"
        "class Rule(Policy):\n"
        "    def choose(self, decision):\n"
        "        return 1 // int(decision.time)\n"
    )
    messages = [request(0, "1", "c"), {"type": "cancel", "time": 0, "request": "1"}]
    (tmp_path / "log").write_text("\n".join(map(json.dumps, [*messages, request(1, "2", "c")])))
    rule = f"{tmp_path / 'rule.py'}:Rule"
    result = cli("advise", folder, "--policy", rule, "--messages", tmp_path / "log", "--json")
    failed, _, later = result.json["answers"]
    assert "ZeroDivisionError in rule.py, line 4" in failed["warnings"][0]
    assert f"line 1: {failed['warnings'][0]}" in result.err
    assert [answer["instructions"][0]["unit"] for answer in (failed, later)] == ["W1", "E1"]
    assert later["warnings"] == []


def test_a_running_advisor_keeps_its_database_and_a_kill_loses_nothing(cli, folder, tmp_path):
    database = tmp_path / "history"
    command = [sys.executable, "-c", "from train.cli import main; main()", "advise", folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*command, "--database", database], text=True, **pipes) as process:
        for name in "123":
            print(json.dumps(request(0, name, "c")), file=process.stdin, flush=True)
            answer = json.loads(process.stdout.readline())
            second = cli("advise", folder, "--database", database)
            assert (second.code, "Another advisor" in second.err) == (2, True)
        process.kill()
    assert answer["waiting"] == ["3"]
    with Advisor(folder, database=database) as advisor:
        assert advisor.advise(request(1, "4", "c")).waiting == ("3", "4")
