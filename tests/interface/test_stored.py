"""Files that users keep open with every setting in them. Never write those in `stored` again.

The first release read the sweep and the network as they are expected here. The fixtures of scenario
folders, runs and advisor databases lie beside those parts' tests.
"""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO

from ambulance_env import sb3
from ambulance_env.engine.terms import Terms
from ambulance_env.evaluation.benchmark.standings import read_references
from ambulance_env.importers.calls import LogFormat
from ambulance_env.importers.calls.record import read_record
from ambulance_env.moveup import Network, load_network
from train.studies.sweep.cells import plan_sweep
from train.studies.sweep.study import Study

STORED = Path(__file__).with_name("stored")


def test_a_sweep_has_the_cells_that_it_had():
    plan = plan_sweep(STORED / "sweep.toml")
    policies = [
        "closest+dmexclp",
        "composite:threshold=3,aggregate=misery,offset=0.5",
        "composite:threshold=3,aggregate=sen,offset=0.5",
        "ppo:steps=640,imitate=closest,hidden=8/8",
        "ppo:steps=640,imitate=closest,hidden=16",
        "qlearning:choose=aggregate",
    ]
    assert [(cell.scenario, cell.ambulances, cell.policy, cell.seed) for cell in plan.cells] == [
        ("county", fleet, policy, seed)
        for fleet in (20, 24)
        for policy in policies
        for seed in (0, 3)
    ]
    assert {(cell.job["replications"], cell.job["days"]) for cell in plan.cells} == {(5, 0.5)}
    trained = plan.cells[7].job["settings"]
    assert [trained[name] for name in ("steps", "hidden", "seed")] == [640, [8, 8], 3]
    assert (plan.study.target.on_time, plan.study.target.priority) == (0.75, "1")
    assert list(plan.files) == ["network/nodes.csv"]


def test_the_sweep_uses_every_setting():
    settings = tomllib.loads((STORED / "sweep.toml").read_text("utf-8"))
    assert set(settings) == {"format", *Study.model_fields}


def test_a_network_opens_with_the_values_in_its_files():
    assert load_network(STORED / "network") == Network(
        nodes=["007", "Café", "Quay", "007-Café 1/2"],  # The first road takes two steps.
        links=[(0, 3), (3, 1), (1, 2)],
        call_probability=[0.5, 0.2, 0.3, 0],
        positions=[(0, 0), (4, 0), (4, 1), (2, 0)],
        calls_per_hour=3,
        target_minutes=4,
        step_minutes=2,
        hospitals=[2],
        transport_probability=0.5,
        scene_minutes=12,
        handover_minutes=30,
    )


def test_the_record_of_an_import_keeps_how_the_log_was_read():
    record = read_record(STORED / "imported")
    form = {
        "columns": {"time": "Received", "unit": ""},
        "where": ("Type=EMS*", "Test!=yes"),
        "stations_where": ("Open=yes",),
        "hospitals_where": ("Emergency=yes",),
        "priority_order": ("1+2", "3"),
        "date_order": "day-first",
        "timezone": "Europe/London",
        "encoding": "cp1250",
        "coordinate_unit": "m",
        "crs": "EPSG:27700",
    }
    assert record.form == LogFormat(**form)
    assert (record.first_call, record.last_call) == ("2024-01-01 00:05", "2024-02-29 23:50")
    assert record.until == "2024-03-01"
    assert record.zones.names.tolist() == ["007", "Café"]
    assert record.zones.points.tolist() == [[-1.5, 53], [-1.25, 53.5]]


def test_references_give_the_scores_of_their_samples():
    town = read_references("town", STORED / "references")
    assert (town.title, town.synthetic, town.calls, town.hardware) == ("town", True, 120, "2 cores")
    assert town.terms == Terms(
        objective="on_time", relocation_cost=0.007, delay_cost=0.07, urgent_weight=2
    )
    # The mean costs are 5, 4 and 2.5. A fourth entry is a variant, and so no reference.
    scores = {entry.name: town.score(entry)["mean"] for entry in town.references}
    assert scores == pytest.approx({"closest": 0, "best tuned rule": 0.2, "PPO": 0.5})
    _, rule, learner = town.references
    assert (rule.policy, rule.mean("rejected")) == ("composite:offset=2", 9)
    assert (learner.seeds, learner.steps, learner.seconds) == (2, 1000, 1.5)
    assert town.gap_closed(rule) == pytest.approx(-1 / 0.2)


def test_a_model_saved_with_our_parts_for_sb3_acts_as_it_did_and_learns_on():
    envs = sb3.make_vec_env("Ambulance/Dispatch-v1", 4, scenario="grid-cornered")
    model = MaskablePPO.load(STORED / "scorer.zip", envs)
    assert isinstance(model.rollout_buffer, sb3.SemiMarkovBuffer)
    with np.load(STORED / "scorer-acted.npz") as acted, torch.no_grad():
        found = model.policy.get_distribution(torch.tensor(acted["observations"]))
        np.testing.assert_allclose(found.distribution.probs, acted["chances"], atol=1e-5)
    assert model.learn(64, callback=sb3.SemiMarkovCallback()).num_timesteps == 64
