"""Compile a routine no further than its callers need.

numba optimises each function and turns it into machine code, and then does both again within each
caller. A routine is only ever linked into kernels, so that work is done once, there.
That saves a tenth of the time that compiling takes. Another tenth is saved by treating alike the
kernels that kernels call, and numba's own implementations of numpy's functions.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numba
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import _OverloadFunctionTemplate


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


LINKED = {"pipeline_class": LinkedOnly, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A compiled function whose compiled callers get a twin of it, which Python cannot call."""

    @cached_property
    def _twin(self) -> Any:
        options = {name: self.targetoptions[name] for name in ("nogil", "error_model")}
        return numba.njit(**options, **LINKED)(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_


@contextmanager
def overloads_linked_only() -> Iterator[None]:
    """Compile numba's overloads as `LinkedOnly` does. The caller holds numba's compiler lock."""
    usual = _OverloadFunctionTemplate._get_jit_decorator

    def decorator(template: Any) -> Any:
        return partial(usual(template), pipeline_class=LinkedOnly, no_cfunc_wrapper=True)

    _OverloadFunctionTemplate._get_jit_decorator = decorator
    try:
        yield
    finally:
        _OverloadFunctionTemplate._get_jit_decorator = usual


def _entry_point(*_: object) -> object:
    """Stand in for what Python would call. numba needs a built-in method of its own as a key."""
    return {}.update
