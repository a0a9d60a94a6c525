"""Draw snapshots as images."""

import warnings

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from ambulance_env.engine.state import Status
from ambulance_env.rendering import symbols
from ambulance_env.rendering.layout import fan_out, lay_out
from ambulance_env.rendering.maps import Map, add_maps, marker
from ambulance_env.rendering.snapshot import Snapshot
from ambulance_env.rendering.symbols import ANSWERED, FAINT, INK, MUTED, UNITS, WAITING, Symbol
from ambulance_env.rendering.text import title
from ambulance_env.scenario.model import Scenario
from ambulance_env.scenario.values import Array

_DPI, _HEIGHT, _KEY_WIDTH = 100, 720, 256  # Video codecs want multiples of 16.
_COLOURS = LinearSegmentedColormap.from_list("preparedness", symbols.PREPAREDNESS)


class Painter:
    """Draws one scenario's frames: a map, perhaps a close-up, and a key with counts."""

    def __init__(self, scenario: Scenario) -> None:
        layout = lay_out(scenario)
        self._points = layout.points
        self._hospitals = layout.points[[hospital.zone for hospital in scenario.hospitals]]
        self._width = 1280 if len(layout.views) > 1 else 912
        self._figure = Figure((self._width / _DPI, _HEIGHT / _DPI), _DPI, facecolor="white")
        self._canvas = FigureCanvasAgg(self._figure)
        self._key = self._width - _KEY_WIDTH + 28
        largest = 17 if len(layout.points) <= 100 else 11
        size = float(np.clip(75 / np.sqrt(len(scenario.fleet)), 6, largest))
        area = (24 / self._width, 0.03, 1 - _KEY_WIDTH / self._width, 0.875)
        self._maps = [_UnitMap(m) for m in add_maps(self._figure, area, scenario, layout, size)]
        self._text(24, 40, title(scenario), size=16, weight="bold")
        self._results = self._text(24, 66, color=MUTED)
        self._clock = self._text(self._key, 40, size=16)
        self._counts = self._add_key(scenario)

    def _text(self, x: float, y: float, text: str = "", **style: object) -> Text:
        """Add text at `x` and `y` pixels from the top left, and return it for later changes."""
        style = {"size": 11, "color": INK, "parse_math": False} | style
        return self._figure.text(x / self._width, 1 - y / _HEIGHT, text, style)

    def _add_key(self, scenario: Scenario) -> dict[Symbol, Text]:
        """Draw the key, and return the text that shows each symbol's count."""
        shifts = any(unit.shift for unit in scenario.fleet)
        transports = bool(scenario.hospitals)
        used = {Status.OFF_DUTY: shifts, Status.TO_HOSPITAL: transports}
        used[Status.AT_HOSPITAL] = transports
        used[Status.ON_BREAK] = bool(scenario.limits.breaks)
        used[Status.GOING_HOME] = scenario.limits.drive_home
        places = {symbols.STATION: scenario.stations, symbols.HOSPITAL: scenario.hospitals}
        groups = {
            "Ambulances": [symbol for status, symbol in UNITS.items() if used.get(status, True)],
            "Calls": [WAITING, ANSWERED],
            "Places": [symbol for symbol, listed in places.items() if listed],
        }
        counts, left, right, y = {}, self._key, self._width - 24, 104
        for heading, members in groups.items():
            if not members:
                continue
            self._text(left, y, heading, weight="bold")
            for symbol in members:
                y += 29
                at = [(left + 10) / self._width], [1 - (y - 5) / _HEIGHT]
                self._figure.add_artist(Line2D(*at, **marker(symbol, 11)))
                self._text(left + 30, y, symbol.label)
                count = str(len(places[symbol])) if symbol in places else ""
                counts[symbol] = self._text(right, y, count, color=MUTED, ha="right")
            y += 46
        self._text(left, y, "Preparedness", weight="bold")
        box = (left, _HEIGHT - y - 30, right - left, 16) / np.tile((self._width, _HEIGHT), 2)
        bar = self._figure.add_axes(tuple(box), xticks=[], yticks=[])
        bar.imshow([np.linspace(0, 1, 128)], cmap=_COLOURS, aspect="auto")
        bar.spines[:].set_color(FAINT)
        self._text(left, y + 50, "low", color=MUTED)
        self._text(right, y + 50, "high", color=MUTED, ha="right")
        return counts

    def frame(self, snapshot: Snapshot) -> Array:
        """Return an RGB image, uint8 [720, 1280, 3], or [720, 912, 3] if there is no close-up."""
        self._clock.set_text(snapshot.clock)
        self._results.set_text(snapshot.results)
        counts = {symbol: snapshot.counts[status] for status, symbol in UNITS.items()}
        counts |= {WAITING: len(snapshot.waiting), ANSWERED: len(_answered_zones(snapshot))}
        for symbol in counts.keys() & self._counts.keys():
            self._counts[symbol].set_text(str(counts[symbol]))
        for unit_map in self._maps:
            unit_map.update(snapshot, self._points, self._hospitals)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            self._canvas.draw()
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()


class _UnitMap:
    """The layers of a map that change from frame to frame: units, their routes, and calls."""

    def __init__(self, base: Map) -> None:
        self._base = base
        self._routes = LineCollection([], linewidths=base.size / 8, alpha=0.7, zorder=2)
        base.axes.add_collection(self._routes)
        layers = (ANSWERED, *reversed(UNITS.values()), WAITING)
        self._marks = {symbol: base.marks(symbol) for symbol in layers}
        base.axes.apply_aspect()
        across = np.ptp(base.axes.get_xlim()) / base.axes.bbox.width
        self._symbol_width = base.size * _DPI / 72 * across

    def update(self, snapshot: Snapshot, points: Array, hospitals: Array) -> None:
        """Redraw for a snapshot, given where the zones and the hospitals are, each [places, 2]."""
        units, driving = snapshot.units, ~np.isnan(snapshot.driven)
        origins, ends = points[units["origin"]], points[units["destination"]]
        on_the_way = origins + snapshot.driven[:, None] * (ends - origins)
        places = np.where(driving[:, None], on_the_way, points[units["zone"]])
        shown = [UNITS[status] for status in units["status"]]
        calls = [*snapshot.waiting["zone"], *_answered_zones(snapshot)]
        shown += [WAITING] * len(snapshot.waiting)
        shown += [ANSWERED] * (len(units) + len(calls) - len(shown))
        places = np.vstack([places, points[calls]])
        places += fan_out(np.vstack([hospitals, places]))[len(hospitals) :] * self._symbol_width

        self._base.zones.set_facecolor(_COLOURS(snapshot.shades).tolist())
        routes = np.flatnonzero(driving)
        self._routes.set_segments([(places[unit], ends[unit]) for unit in routes])
        self._routes.set_color([shown[unit].colour for unit in routes])
        for symbol, marks in self._marks.items():
            marks.set_data(*places[[one is symbol for one in shown]].T)


def _answered_zones(snapshot: Snapshot) -> Array:
    """Return the zone of each call that a unit is driving to."""
    responding = snapshot.units[snapshot.units["status"] == Status.TO_SCENE]
    return responding["destination"][np.unique(responding["call"], return_index=True)[1]]
