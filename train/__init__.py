"""What people run: training, evaluation, experiments, reports and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from train.evaluation.comparison import Comparison, evaluate
    from train.sweep.results import sweep_table
    from train.sweep.running import Sweep
    from train.training import train
    from train.validation.comparison import Validation, validate

__all__ = ["Comparison", "Sweep", "Validation", "evaluate", "sweep_table", "train", "validate"]

_MODULES = {
    "Comparison": "evaluation.comparison",
    "evaluate": "evaluation.comparison",
    "Sweep": "sweep.running",
    "sweep_table": "sweep.results",
    "train": "training",
    "Validation": "validation.comparison",
    "validate": "validation.comparison",
}


def __getattr__(name: str) -> Any:
    """Each loads on first use, so that only training waits for torch."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
