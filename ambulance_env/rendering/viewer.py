"""What the environments' `render` returns."""

from collections.abc import Callable
from functools import cached_property

from ambulance_env.engine.batch import Engine
from ambulance_env.errors import unknown
from ambulance_env.rendering.snapshot import Camera, Snapshot
from ambulance_env.rendering.text import TextPainter, caption
from ambulance_env.rendering.window import Window
from ambulance_env.scenario.values import Array

MODES = ("human", "rgb_array", "ansi")


class Viewer:
    """Shows an engine's replications, and changes nothing in them.

    Args:
        engine: The batch to show.
        mode: "rgb_array", "ansi" or "human".
        fps: The frames a second in the window of "human".

    Raises:
        InputError: If the mode is unknown.
    """

    def __init__(self, engine: Engine, mode: str, fps: float) -> None:
        if mode not in MODES:
            raise unknown("render_mode", mode, MODES)
        self._scenario, self._mode, self._fps = engine.scenario, mode, fps
        self._camera = Camera(engine)
        self._text_painter = TextPainter(engine.scenario)
        self._window = Window("Ambulance dispatch")

    @cached_property
    def _paint(self) -> Callable[[Snapshot], Array]:
        """The function that draws an image. It is made on first use, as it loads matplotlib."""
        from ambulance_env.rendering.frames import Painter

        return Painter(self._scenario).frame

    def render(self, index: int = 0) -> Array | str | None:
        """Return one replication as an image or as text or, for "human", show it in a window."""
        snapshot = self._camera.snapshot(index)
        if self._mode == "ansi":
            return self._text_painter.text(snapshot)
        if self._mode == "rgb_array":
            return self._paint(snapshot)
        self._window.show(lambda: self._paint(snapshot), caption(snapshot), self._fps)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        self._window.close()
