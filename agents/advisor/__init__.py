"""Zhen et al.'s (2015) decision support system. For study and planning, not for dispatch."""

from agents.advisor.advisor import Advisor
from agents.advisor.estimation import Estimate, estimate
from agents.advisor.messages import (
    Advice,
    Alternative,
    Cancel,
    Instruction,
    Posting,
    Request,
    StatusReport,
    Tick,
)
from agents.advisor.replay import replay

__all__ = [
    "Advice",
    "Advisor",
    "Alternative",
    "Cancel",
    "Estimate",
    "Instruction",
    "Posting",
    "Request",
    "StatusReport",
    "Tick",
    "estimate",
    "replay",
]
