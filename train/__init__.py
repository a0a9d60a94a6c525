"""What people run: training, evaluation, experiments, reports and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ambulance_env.evaluation.comparison import Comparison, evaluate
    from train.studies.bound.study import CoverBound, cover_bound
    from train.studies.planning.study import Plan, plan
    from train.studies.sweep.results import sweep_table
    from train.studies.sweep.running import Sweep
    from train.studies.table_search import search_table
    from train.studies.validation.comparison import Validation, validate
    from train.studies.whatif.study import whatif
    from train.training import train

__all__ = [
    "Comparison",
    "CoverBound",
    "Plan",
    "Sweep",
    "Validation",
    "cover_bound",
    "evaluate",
    "plan",
    "search_table",
    "sweep_table",
    "train",
    "validate",
    "whatif",
]

_MODULES = {
    "Comparison": "ambulance_env.evaluation.comparison",
    "CoverBound": "train.studies.bound.study",
    "cover_bound": "train.studies.bound.study",
    "evaluate": "ambulance_env.evaluation.comparison",
    "Plan": "train.studies.planning.study",
    "plan": "train.studies.planning.study",
    "search_table": "train.studies.table_search",
    "Sweep": "train.studies.sweep.running",
    "sweep_table": "train.studies.sweep.results",
    "train": "train.training",
    "Validation": "train.studies.validation.comparison",
    "validate": "train.studies.validation.comparison",
    "whatif": "train.studies.whatif.study",
}


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that only training waits for torch."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)
