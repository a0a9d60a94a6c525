"""Array indices that do not count from the end, as with Cython's `wraparound=False`.

numba tests every signed index, and adds the array's length if it is negative. The engine mostly
follows one index to the next, from a unit to its call to its priority, and each test delays the
next read. Unsigned indices are not tested, so a compiler pass makes them unsigned.
"""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonRewrites

# Kernels elsewhere, such as a policy's, index as Python does.
_UNSIGNED_IN = tuple(
    f"ambulance_env.{package}." for package in ("engine", "native", "observations", "spatial")
)


def _unsigned(index: Any, given: Any) -> Any:
    """Return the type to convert an index to, from numba's choice and the type that was given."""
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types(list(map(_unsigned, index, given)))
    is_variable = isinstance(index, types.Integer) and not isinstance(given, types.Literal)
    return types.uintp if is_variable else index


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(FunctionPass):
    """Changes the signature of each read and write of an array's item to take unsigned indices."""

    _name = "unsigned_indices"

    def __init__(self) -> None:  # numba declares it abstract.
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for access in (*block.find_exprs("getitem"), *block.find_insts(ir.SetItem)):
                signature = state.calltypes[access]
                array, index, *value = signature.args
                if isinstance(array, types.Array):
                    index = _unsigned(index, state.typemap[access.index.name])
                    del state.calltypes[access]  # An entry cannot be overwritten.
                    state.calltypes[access] = signature.replace(args=(array, index, *value))
        return True


class KernelCompiler(Compiler):
    """numba's usual pipeline, with unsigned indices for the packages in `_UNSIGNED_IN`."""

    def define_pipelines(self) -> list[Any]:
        """Return the one pipeline that a kernel is compiled by."""
        (pipeline,) = super().define_pipelines()
        if self.state.func_id.modname.startswith(_UNSIGNED_IN):
            pipeline.add_pass_after(_UnsignedIndices, NopythonRewrites)
            pipeline.finalize()
        return [pipeline]
