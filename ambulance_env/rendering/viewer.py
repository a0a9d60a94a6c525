"""What the environments' `render` returns."""

from collections.abc import Callable
from functools import cached_property

from ambulance_env.engine.batch import Engine
from ambulance_env.errors import unknown
from ambulance_env.rendering.snapshot import Camera, Snapshot
from ambulance_env.rendering.text import Typist, caption
from ambulance_env.rendering.window import Window
from ambulance_env.scenario.values import Array

MODES = ("human", "rgb_array", "ansi")


class Viewer:
    """Shows an engine's replications, and changes nothing in them.

    `render` returns an image for `rgb_array` and text for `ansi`. For `human` it shows the image
    in a window, at `fps` frames a second.
    """

    def __init__(self, engine: Engine, mode: str, fps: float) -> None:
        if mode not in MODES:
            raise unknown("render_mode", mode, MODES)
        self._scenario, self._mode, self._fps = engine.scenario, mode, fps
        self._camera = Camera(engine)
        self._typist = Typist(engine.scenario)
        self._window = Window("Ambulance dispatch")

    @cached_property
    def _paint(self) -> Callable[[Snapshot], Array]:
        from ambulance_env.rendering.frames import Painter

        return Painter(self._scenario).frame

    def render(self, index: int = 0) -> Array | str | None:
        snapshot = self._camera.snapshot(index)
        if self._mode == "ansi":
            return self._typist.text(snapshot)
        if self._mode == "rgb_array":
            return self._paint(snapshot)
        self._window.show(lambda: self._paint(snapshot), caption(snapshot), self._fps)
        return None

    def close(self) -> None:
        self._window.close()
