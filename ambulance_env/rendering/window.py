"""The window of `render_mode="human"`."""

from collections.abc import Callable
from typing import Any

from ambulance_env.rendering.names import printable
from ambulance_env.scenario.values import Array

_DPI = 100


class Window:
    """A matplotlib window with this title, which opens when it is given its first frame."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._figure: Any = None
        self._image: Any = None

    def show(self, draw: Callable[[], Array], caption: str, fps: float) -> None:
        """Show the frame that `draw` makes or, where there is no display, print its caption."""
        from matplotlib import pyplot  # Only pyplot opens windows.

        if self._figure is None:
            self._figure = pyplot.figure(dpi=_DPI)
        canvas = self._figure.canvas
        if canvas.required_interactive_framework is None:
            print(printable(caption))
        elif pyplot.fignum_exists(self._figure.number):  # unless the user has closed it
            frame = draw()
            if self._image is None:
                self._open(frame)
            self._image.set_data(frame)
            canvas.draw_idle()
            canvas.start_event_loop(1 / fps)

    def _open(self, frame: Array) -> None:
        """Size the window to a frame, [height, width, 3], and show it."""
        figure = self._figure
        figure.canvas.manager.set_window_title(self._title)
        figure.set_size_inches(frame.shape[1] / _DPI, frame.shape[0] / _DPI)
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(frame)
        figure.show()

    def close(self) -> None:
        """Close the window. Another frame would open a new one."""
        if self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
            self._figure = self._image = None
