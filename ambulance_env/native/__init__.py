"""The only code that uses numba and LLVM directly. The rest compiles through `@kernel`."""
