"""The papers' experiments. Each paper is a module with `reproduce(out, quick) -> Reproduction`."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # Every command imports this module, and that one would load SciPy.
    from train.experiments.papers.findings import Reproduction

PAPERS = ("lee", "andersson", "zhen", "wong", "zhang")
STUDIES = {"recovery": "train.experiments.recovery.study"}
"""Our own experiments that run in the same way, with their modules."""


def reproduce_paper(paper: str, out: Path, quick: bool = False) -> "Reproduction":
    """Run one paper's experiments and leave its plots, tables and findings in `out`."""
    out.mkdir(parents=True, exist_ok=True)
    result: Reproduction = import_module(STUDIES.get(paper, f"{__name__}.{paper}")).reproduce(
        out, quick
    )
    result.write(out, quick)
    return result
