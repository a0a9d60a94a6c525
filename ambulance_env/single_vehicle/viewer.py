"""Frames of `Ambulance/MoveUp-v0`, as arrays or in a window."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ambulance_env.rendering.window import Window
from ambulance_env.scenario.values import Array
from ambulance_env.single_vehicle.drawing import draw_network, layout
from ambulance_env.single_vehicle.network import Network


class Viewer:
    """Draws the ambulance and its latest call on a network that is shaded by coverage."""

    def __init__(self, network: Network) -> None:
        self._places = layout(network)
        self._figure = Figure(figsize=(8, 4.8), dpi=100)
        self._canvas = FigureCanvasAgg(self._figure)
        self._window = Window("Ambulance move-up")
        axes = self._figure.add_axes((0.02, 0.1, 0.96, 0.82))
        draw_network(axes, network, self._places, network.coverage, "share of calls within reach")
        (self._ambulance,) = axes.plot([], [], "o", color="royalblue", ms=9, label="ambulance")
        (self._call,) = axes.plot([], [], "*", color="darkorange", ms=12, label="call just served")
        self._status = self._figure.text(0.02, 0.95, "", parse_math=False)
        axes.legend(loc="upper right", fontsize=8, markerscale=0.6, frameon=False)
        # Only the markers and the status change, so the rest is drawn once.
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._figure.bbox)

    def frame(self, node: int, scene: int | None, status: str) -> Array:
        """Return an RGB image, uint8 [480, 800, 3], of the ambulance at `node`, with a status."""
        self._ambulance.set_data(*self._places[[node]].T)
        self._call.set_data(*self._places[[] if scene is None else [scene]].T)
        self._status.set_text(status)
        self._canvas.restore_region(self._background)
        for artist in (self._ambulance, self._call, self._status):
            self._figure.draw_artist(artist)
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()

    def show(self, node: int, scene: int | None, status: str, fps: float) -> None:
        """Show that image in a window for 1 / `fps` seconds or, with no display, the status."""
        self._window.show(lambda: self.frame(node, scene, status), status, fps)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._window.close()
