"""`Dispatch-v1` sums preparedness over districts. These hold its error against every zone's."""

import gymnasium as gym
import numpy as np
import pytest

import ambulance_env  # noqa: F401


def changes(scenario, decision, **arguments):
    """Return the [states, actions, features] rows of unlike actions, their names and the masks."""
    arguments |= {"scenario": scenario, "decisions": decision, "days": 2, "standardise": False}
    envs = gym.make_vec("Ambulance/Dispatch-v1", 16, features="preparedness", **arguments)
    envs.reset(seed=0)
    steps = [envs.step(np.zeros(16, int)) for _ in range(25)]
    masks = np.vstack([info["action_mask"] for *_, info in steps]) == 1
    names = envs.unwrapped.row_names
    rows = np.vstack([step[0] for step in steps])[:, : masks.shape[1] * len(names)]
    return rows.reshape(*masks.shape, -1), names, masks


@pytest.mark.parametrize("scenario", ["county", "metropolis"])
def test_districts_follow_the_exact_change_in_each_aggregate(scenario):
    rows, names, masks = changes(scenario, "dispatch")
    exact, _, same_masks = changes(scenario, "dispatch", districts=None)
    assert (masks == same_masks).all()
    assert not np.allclose(rows, exact)
    # The least correlation, and share of states with the same best unit, that the manual states.
    stated = {"sen": (0.95, 0.85), "dagum": (0.95, 0.85), "average": (0.95, 0.85)}
    for name, (correlation, same_best) in (stated | {"misery": (0.5, 0.6)}).items():
        ours, theirs = (each[..., names.index(name)] for each in (rows, exact))
        assert np.corrcoef(ours[masks], theirs[masks])[0, 1] > correlation, name
        best = [np.where(masks, each, -np.inf).argmax(axis=1) for each in (ours, theirs)]
        assert np.mean(best[0] == best[1]) > same_best, name


def test_a_map_of_few_zones_has_no_error():
    rows, *_ = changes("grid-cornered", "dispatch")
    np.testing.assert_array_equal(rows, changes("grid-cornered", "dispatch", districts=None)[0])
