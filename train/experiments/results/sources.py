"""Digests of the code that decides each kind of work, so that kept work is never stale.

A digest covers some modules and all that they import from the project, less their comments,
docstrings and layout. The modules are read, and not imported.
"""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

from agents.learning.registry import entry_of
from agents.learning.settings import Settings
from ambulance_env.evaluation.catalogue import BUILT_IN, JOINER
from ambulance_env.native.imports import project_imports

ROOT = Path(__file__).parents[3]
"""The folder that holds the project's packages."""

_PACKAGES = ("ambulance_env", "agents", "train")
_SHIPPED_RUNS = ("*/model.npz", "*/run.json")
_MEASURING = "ambulance_env.evaluation.benchmark.problem"
# What these decide is in the keys as values: a scenario's fingerprint, a grid's points, the terms.
_KEYED_BY_VALUE = (
    "ambulance_env.scenario.catalogue",
    "ambulance_env.evaluation.benchmark.environments",
    "ambulance_env.evaluation.benchmark.tasks",
    "agents.tuning",
)
_ONLY_FOR_SHOW = ("ambulance_env.rendering", "train.cli", "train.output", "train.progress")
# Measuring a policy imports these, but runs them only for an `Agent`.
_FOR_AGENTS = ("ambulance_env.evaluation.agent", "ambulance_env.envs", "ambulance_env.observations")


def policy_source(policy: str, *tools: str) -> str:
    """Return the digest of running built-in policies, given as text, and of the `tools` modules."""
    files = _imported([_MEASURING, *tools], _FOR_AGENTS) | _imported(_modules_of(policy))
    return _digest(files, (*_SHIPPED_RUNS, "*.toml"))


def learner_source(settings: Settings) -> str:
    """Return the digest of a training run, with any policy that it imitates or starts from."""
    entry = entry_of(settings.learner, settings.choose)
    texts = entry.learner, entry.policy, entry.settings
    own = [resolve_name(text.partition(":")[0], "agents.learning") for text in texts]
    named = "+".join(value for _, value in settings if isinstance(value, str))
    return agent_source("train.training", *own, *_modules_of(named))


def agent_source(*modules: str) -> str:
    """Return the digest of some modules that train an agent, and of measuring it."""
    return _digest(_imported([_MEASURING, *modules]), _SHIPPED_RUNS)


def _modules_of(policy: str) -> list[str]:
    """Return the modules of the built-in policies that some text names."""
    names = (part.partition(":")[0] for part in JOINER.split(policy))
    return [BUILT_IN[name].partition(":")[0] for name in names if name in BUILT_IN]


def _imported(modules: Iterable[str], skipped: tuple[str, ...] = ()) -> set[Path]:
    """Return the files of some modules, and of all that they import except by way of `skipped`."""
    skipping = tuple(f"{name}." for name in (*_KEYED_BY_VALUE, *_ONLY_FOR_SHOW, *skipped))
    files, found, waiting = _files(ROOT), set[str](), list(modules)
    while waiting:
        module = waiting.pop()
        if module in found or module not in files or f"{module}.".startswith(skipping):
            continue
        found.add(module)
        package = module if files[module].stem == "__init__" else module.rpartition(".")[0]
        for origin, names in _imports(files[module].read_bytes(), package).items():
            waiting += [f"{origin}.{n}" if f"{origin}.{n}" in files else origin for n in names]
    return {files[module] for module in found}


@cache
def _files(root: Path) -> dict[str, Path]:
    """Return the file of each of the project's modules."""
    paths = [path for name in _PACKAGES for path in (root / name).rglob("*.py")]
    names = (".".join(path.relative_to(root).with_suffix("").parts) for path in paths)
    return {name.removesuffix(".__init__"): path for name, path in zip(names, paths, strict=True)}


@cache
def _imports(source: bytes, package: str) -> dict[str, list[str]]:
    """Return what a module imports. Each line is unindented, so that functions' imports count."""
    return project_imports(b"\n".join(map(bytes.lstrip, _code(source).splitlines())), package)


def _digest(files: set[Path], data: tuple[str, ...]) -> str:
    """Hash some modules' code, and the files that the patterns in `data` find in their folders."""
    folders = {file.parent for file in files}
    others = {path for folder in folders for pattern in data for path in folder.glob(pattern)}
    digest = hashlib.sha256()
    for path in sorted(files | others, key=str):
        digest.update(path.name.encode())
        digest.update(_code(path.read_bytes()) if path in files else path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _code(source: bytes) -> bytes:
    """Return source in one layout, with no comments, docstrings or imports for type checkers."""
    return ast.unparse(_OnlyWhatRuns().visit(ast.parse(source))).encode()


class _OnlyWhatRuns(ast.NodeTransformer):
    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        """Replace `if TYPE_CHECKING:` by its `else`."""
        is_for_checkers = isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING"
        return node.orelse if is_for_checkers else self.generic_visit(node)

    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        """Drop a statement that is only a constant, as the docstring of anything is."""
        return None if isinstance(node.value, ast.Constant) else node
