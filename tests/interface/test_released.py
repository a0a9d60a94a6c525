"""All that a release offered is still offered. The two JSON files are never made again."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import ambulance_env
from tests.interface.listing import fields, interface

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text("utf-8"))

SHARED = {"ambulances": None, "days": None, "objective": "response_time", "delay_cost": 0.0}
SHARED |= {"scenario": "grid-uniform", "stream": "training", "render_mode": None}
DEFAULT_ARGUMENTS = {
    "Ambulance/Aggregate-v0": SHARED | {"window": 50, "memory": 100},
    "Ambulance/Dispatch-v0": SHARED
    | {"decisions": ("dispatch",), "relocation_cost": 0.0, "urgent_weight": 1.0, "smooth": False}
    | {"observation": "candidates", "features": ("preparedness", "coverage"), "districts": None}
    | {"nearest": 16, "stations_only": True, "threads": 1},
}


def breaks(released, now, path=""):
    """Where `now` lacks or alters something of `released`, or demands something new."""
    if not isinstance(released, dict) or not isinstance(now, dict):
        return [] if released == now else [f"{path} was {released!r}, and is {now!r}"]
    found = [f"{path}/{name} is gone" for name in released if name not in now]
    for name, value in now.items():
        if name in released:
            found += breaks(released[name], value, f"{path}/{name}")
        elif isinstance(value, str) and value.endswith("required"):
            found.append(f"{path}/{name} is new and required")
    return found


@pytest.mark.parametrize("part", RELEASED)
def test_every_released_name_argument_and_flag_is_kept(part):
    assert breaks(RELEASED[part], interface()[part]) == []


def test_every_released_field_of_a_model_is_kept():
    released = json.loads(Path(__file__).with_name("released_fields.json").read_text("utf-8"))
    assert breaks(released, fields()) == []


def test_a_break_is_noticed_and_an_addition_is_not():
    released = {"f": {"a": "at 0, required", "b": "1"}}
    assert breaks(released, {"f": released["f"] | {"c": "2"}, "g": {}}) == []
    assert len(breaks(released, {"f": {"a": "at 1, required", "c": "required"}})) == 3


@pytest.mark.parametrize("name", DEFAULT_ARGUMENTS)
def test_an_environment_takes_its_released_arguments_with_their_defaults(name):
    given, default = gym.make(name, **DEFAULT_ARGUMENTS[name]), gym.make(name)
    np.testing.assert_array_equal(given.reset(seed=1)[0], default.reset(seed=1)[0])
    np.testing.assert_equal(given.step(1), default.step(1))


def test_an_engine_has_its_released_arrays():
    engine = ambulance_env.Engine(ambulance_env.load_scenario("grid-uniform"), 3)
    names = "kind turn count call unit moves now start arrived replication reward cost elapsed"
    for name in [*names.split(), "masked", "candidates", "zones", "minutes", "units", "done"]:
        assert len(getattr(engine, name)) == 3
