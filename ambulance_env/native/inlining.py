"""A quicker way to compile kernels that are only ever merged into their callers.

numba optimises every function together with all that it calls, and makes machine code of it. For
an inline kernel both are done again in each caller, and its own machine code never runs.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary

from ambulance_env.native.indexing import KernelCompiler


class _CodegenWithoutCode:
    """numba's code generator, for a library that is never loaded."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: Any) -> None:
        """Skip a write to one of the library's variables, which have no address."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _LinkOnlyLibrary(JITCodeLibrary):
    """LLVM code that other libraries can link in, and that is neither optimised nor loaded."""

    @property
    def codegen(self) -> Any:
        return _CodegenWithoutCode(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class InlineCompiler(KernelCompiler):
    """The pipeline of all kernels, with its output in a link-only library."""

    def compile_extra(self, function: Any) -> Any:
        """Compile a Python function."""
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
