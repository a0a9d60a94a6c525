import pickle

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from ambulance_env.engine.batch import Engine
from ambulance_env.engine.state import Status
from ambulance_env.rendering import symbols
from ambulance_env.rendering.snapshot import Camera
from ambulance_env.rendering.viewer import Viewer
from ambulance_env.scenario.catalogue import load_scenario

ID = "Ambulance/Dispatch-v0"


def make(mode, **arguments):
    env = gym.make(ID, render_mode=mode, observation="raw", **arguments)
    env.reset(seed=0)
    return env


def two_calls(**changes):
    """One unit leaves the top left for the top right, and a call comes when it is half way."""
    calls = {"time": [1, 3], "zone": [4, 22]}
    fleet = [{"zone": 0}, {"zone": 20}]
    scenario = load_scenario("grid-uniform").replace(
        calls=calls, fleet=fleet, horizon={"calls": 2}, **changes
    )
    engine = Engine(scenario)
    engine.reset()
    engine.step([0])
    return engine


def centre_of(frame, colour):
    """(right, down) on the map, which is left of the key."""
    found = (frame[:, :656] == np.rint(255 * np.array(to_rgb(colour)))).all(axis=2)
    return np.argwhere(found).mean(axis=0)[::-1]


def test_text_shows_the_units_and_the_call_where_they_are():
    _, caption, *rows = Viewer(two_calls(), "ansi", 4).render().splitlines()
    assert caption.startswith("Monday 00:03: 1 free, 1 waiting.")
    assert (rows[0][4], rows[4][0], rows[4][5]) == ("R", "F", "!")
    assert rows[5] == "F free: 1 | R to scene: 1"


def test_the_image_shows_them_there_too():
    frame = Viewer(two_calls(), "rgb_array", 4).render()
    assert (frame.dtype, frame.shape) == (np.uint8, (720, 912, 3))
    free = centre_of(frame, symbols.UNITS[Status.IDLE].fill)
    call = centre_of(frame, symbols.WAITING.fill)
    driving = centre_of(frame[:, : int(call[0]) + 30], symbols.UNITS[Status.TO_SCENE].fill)
    step = (call[0] - free[0]) / 2
    assert step > 100
    assert call[1] == pytest.approx(free[1], abs=4)
    assert driving == pytest.approx(free + np.array([2, -4]) * step, abs=6)


def test_shades_fall_with_distance_from_the_only_free_unit():
    shades = Camera(two_calls()).snapshot(0).shades
    assert shades[20] > shades[21] > shades[22] >= shades[4]


@pytest.mark.parametrize(
    ("mode", "scenario", "frames"), [("ansi", "grid-shifting", 60), ("rgb_array", "county", 3)]
)
def test_rendering_changes_nothing(mode, scenario, frames):
    watched, unwatched = (make(each, scenario=scenario) for each in (mode, None))
    for _ in range(frames):
        for _ in range(5):
            seen, expected = watched.step(1), unwatched.step(1)
            np.testing.assert_equal(seen[:4], expected[:4])
        before = watched.unwrapped.engine.units.copy()
        watched.render()
        assert (watched.unwrapped.engine.units == before).all()
    assert type(pickle.loads(pickle.dumps(watched)).render()) is type(watched.render())


def test_each_env_of_a_vector_is_shown_as_it_would_be_alone():
    envs = gym.make_vec(ID, 2, render_mode="ansi", observation="raw")
    envs.reset(seed=0)
    first, second = envs.render()
    assert first == make("ansi").render() != second


def test_human_prints_captions_where_there_is_no_display(capsys):
    env = make("human")
    env.step(0)
    assert env.render() is None
    env.close()
    assert capsys.readouterr().out.count("1 waiting") == 3


def test_names_stay_text():
    name = "\x1b[2J$\\frac$\n東"
    engine = two_calls(name=name, priorities=[{"name": name, "target": 2}])
    text = Viewer(engine, "ansi", 4).render()
    assert "\x1b" not in text
    assert text.count("\\x1b[2J$\\frac$\\n東") == 2
    assert Viewer(engine, "rgb_array", 4).render().ndim == 3


def test_record_video(tmp_path):
    moviepy = pytest.importorskip("moviepy", reason="needs the video extra")
    env = gym.wrappers.RecordVideo(make("rgb_array"), str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(3):
        env.step(0)
    env.close()
    with moviepy.VideoFileClip(tmp_path / "videos" / "rl-video-episode-0.mp4") as video:
        assert (video.size, video.duration) == ([912, 720], 1)
