"""The shape of the code: no import circles, typed kernels, and a documented public interface.

`lint-imports` holds the layers, and which folders may use numba and vector code.
"""

import ast
import enum
import importlib
import inspect
import re
import subprocess
import sys
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import grimp
import pydantic
import pytest

from tests.interface.listing import MODULES, PACKAGES

ROOT = Path(__file__).parents[1]


def circle_in(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_modules_import_each_other_in_a_circle():
    # grimp also counts the imports inside functions and under TYPE_CHECKING.
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert circle_in(imports) is None
    imports["ambulance_env.errors"] = {"train.cli.app"}
    assert circle_in(imports)


@pytest.fixture(scope="module")
def kernels():
    found = []
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        if "kernel" not in (source := path.read_text("utf-8")):
            continue
        for node in ast.walk(ast.parse(source)):
            decorators = map(ast.unparse, getattr(node, "decorator_list", ()))
            if any(re.match(r"kernel\b", each) for each in decorators):
                found.append((f"{path.relative_to(ROOT)}:{node.name}", node))
    return found


def test_kernels_have_real_types(kernels):
    signatures = {name: ast.unparse(k.args) + ast.unparse(k.returns) for name, k in kernels}
    assert len(signatures) > 100
    assert [name for name, text in signatures.items() if re.search(r"\bAny\b", text)] == []


def test_every_kernel_has_a_docstring(kernels):
    assert [name for name, kernel in kernels if not ast.get_docstring(kernel)] == []


def undocumented(value, name):
    """The arguments of a function, or of a class and its methods, that no docstring names."""
    text = inspect.getdoc(value) or ""
    if not text:
        return [name]
    found, arguments = [], []
    if inspect.isroutine(value):
        arguments = inspect.signature(value).parameters
    elif issubclass(value, pydantic.BaseModel):
        arguments = value.model_fields
    elif not issubclass(value, enum.Enum | BaseException):
        arguments = inspect.signature(value).parameters
    if inspect.isclass(value):
        for method, member in vars(value).items():
            is_property = isinstance(member, cached_property)
            if (
                not method.startswith(("_", "model_"))
                and inspect.isroutine(member)
                and not is_property
            ):
                found += undocumented(getattr(value, method), f"{name}.{method}")
    named = set(re.findall(r"\w+", text)) | {"self", "cls"}
    return found + [f"{name}({each})" for each in arguments if each not in named]


@pytest.mark.parametrize("name", MODULES)
def test_public_functions_and_classes_name_every_argument(name):
    module = importlib.import_module(name)
    values = {each: getattr(module, each) for each in module.__all__}
    ours = {n: v for n, v in values.items() if inspect.isclass(v) or inspect.isroutine(v)}
    assert [gap for each, value in ours.items() for gap in undocumented(value, each)] == []


def test_the_commands_help_loads_no_slow_library():
    code = (
        "import atexit, sys; from train.cli import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main(['--help'])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = set(done.stderr.split())
    assert "typer" in loaded
    assert not loaded & {"matplotlib", "numba", "pandas", "scipy", "torch"}
