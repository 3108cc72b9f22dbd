"""Compile a routine no further than its callers need.

numba optimises each function and turns it into machine code, and then does both again within each
caller. A routine is only ever linked into kernels, so that work is done once, there.
That saves a tenth of the time that compiling takes.
"""

from typing import Any

from numba.core.compiler import Compiler


class LinkedOnly(Compiler):  # type: ignore[misc]
    """numba's pipeline, ending with a function's unoptimised LLVM module."""

    def compile_extra(self, func: Any) -> Any:
        context = self.state.targetctx
        library = context.codegen().create_library(func.__qualname__)
        steps = "_optimize_functions", "_optimize_final_module", "_finalize_final_module"
        # A numba that works in another way just compiles as usual.
        if all(hasattr(library, name) for name in (*steps, "_finalized")):
            layout = context.codegen()._data_layout
            library._optimize_functions = lambda module: setattr(module, "data_layout", layout)
            library._optimize_final_module = lambda: None
            library._finalize_final_module = lambda: setattr(library, "_finalized", True)
            self.state.library = library
            self.state.targetctx = context = context.subtarget()
            context.get_executable = _entry_point
        return super().compile_extra(func)


def _entry_point(*_: object) -> object:
    """Stand in for what Python would call. numba needs a built-in method of its own as a key."""
    return {}.update
