"""Zhen et al.'s (2015) decision support system. For study and planning, not for dispatch."""

from .advisor import Advisor
from .estimation import Estimate, estimate
from .messages import (
    Advice,
    Alternative,
    Cancel,
    Instruction,
    Posting,
    Request,
    StandDown,
    StatusReport,
    Tick,
    Traffic,
)
from .replay import replay

__all__ = [
    "Advice",
    "Advisor",
    "Alternative",
    "Cancel",
    "Estimate",
    "Instruction",
    "Posting",
    "Request",
    "StandDown",
    "StatusReport",
    "Tick",
    "Traffic",
    "estimate",
    "replay",
]
