"""The compile cache never runs stale code."""

import ast
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("ambulance_env", "agents")

HEAD = "from ambulance_env.native.kernel import kernel\n"
MIDDLE = """from agents.constant import VALUE
@kernel(inline=True)
def middle():
    return VALUE
"""
OUTER = """from agents.middle import middle
@kernel
def outer():
    return middle()
"""


def test_a_change_two_files_away_is_compiled_and_nothing_else_is(tmp_path):
    package = tmp_path / "agents"  # It hides the real one.
    package.mkdir()
    for name, source in {"__init__": "", "middle": HEAD + MIDDLE, "outer": HEAD + OUTER}.items():
        (package / f"{name}.py").write_text(source)

    def result_and_cache_hits(value):
        (package / "constant.py").write_text(f"VALUE = {value}\n")
        code = "from agents.outer import outer; print(outer(), len(outer.stats.cache_hits))"
        settings = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(ROOT)}
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | settings).split()

    assert result_and_cache_hits(1) == [b"1", b"0"]
    assert result_and_cache_hits(1) == [b"1", b"1"]
    assert result_and_cache_hits(2) == [b"2", b"0"]


def hides_a_source(node):
    """The cache's key follows only `from package.module import name`."""
    if isinstance(node, ast.Import):
        return any(alias.name.startswith(PACKAGES) for alias in node.names)
    if not isinstance(node, ast.ImportFrom):
        return False
    folder = ROOT.joinpath(*(node.module or "").split("."))
    return node.level or any((folder / f"{alias.name}.py").exists() for alias in node.names)


def test_compiled_modules_import_in_the_way_that_the_cache_follows():
    sources = {path: path.read_text("utf-8") for p in PACKAGES for path in (ROOT / p).rglob("*.py")}
    compiled = {path: source for path, source in sources.items() if "\n@kernel" in source}
    assert compiled
    for path, source in compiled.items():
        assert not any(map(hides_a_source, ast.parse(source).body)), path
