"""The symbols and colours of frames and reports. No two symbols differ only in colour."""

from typing import NamedTuple

from ambulance_env.engine.state import Status

INK, MUTED, FAINT = "#1b2733", "#5b6875", "#e3e7eb"
_FREE, _CALLED, _CARRYING = "#0b63b0", "#a3195b", "#39424b"

PREPAREDNESS = ("#dd7226", "#f2a950", "#f9dba0", "#f7f1df", "#e6eff0")
"""From low to high. The worst zones are the darkest, which needs no colour vision to see."""


class Symbol(NamedTuple):
    """How one kind of thing is marked on a map.

    Attributes:
        label: Its name in the key.
        marker: Its shape, as matplotlib names it.
        fill: The colour inside.
        edge: The colour of the edge.
        size: Its size, as a multiple of the usual one.
        outline: The width of the edge, as a share of the usual size.
    """

    label: str
    marker: str
    fill: str
    edge: str = "#ffffff"
    size: float = 1.0
    outline: float = 0.09

    @property
    def colour(self) -> str:
        """The colour that it is known by, for lines that go with it."""
        return self.edge if self.fill == "#ffffff" else self.fill


# Where units overlap, those that are listed first are drawn on top.
UNITS = {
    Status.IDLE: Symbol("free", "o", _FREE),
    Status.MOVING: Symbol("free, driving", "o", "#ffffff", _FREE, 0.75, 0.2),
    Status.TO_SCENE: Symbol("to scene", "^", _CALLED, size=1.15),
    Status.ON_SCENE: Symbol("on scene", "D", _CALLED, size=0.85),
    Status.TO_HOSPITAL: Symbol("to hospital", "v", _CARRYING, size=1.15),
    Status.AT_HOSPITAL: Symbol("at hospital", "s", _CARRYING, size=0.8),
    Status.OFF_DUTY: Symbol("off duty", "o", "#a9b1b9", size=0.65),
    Status.ON_BREAK: Symbol("on a break", "h", "#7d8791", size=0.85),
    Status.GOING_HOME: Symbol("going home", "o", "#ffffff", "#7d8791", 0.65, 0.2),
}
WAITING = Symbol("waiting for a unit", "*", "#ffe03d", INK, 1.8)
ANSWERED = Symbol("unit on its way", "*", "#ffffff", _CALLED, 1.3)
LATE = Symbol("was late", "X", "#c4530a", size=0.7, outline=0.04)
STATION = Symbol("station", "s", "none", MUTED, 1.2)
HOSPITAL = Symbol("hospital", "P", "#00806b", size=1.35)
