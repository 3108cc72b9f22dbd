"""Import a package's public names on first use, so that `--help` waits for no library."""

import ast
import inspect
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module

from smt_decoder.config.arguments import checked


def lazy_attributes(package: str) -> Callable[[str], object]:
    """Return a module `__getattr__` that serves what the package imports under `TYPE_CHECKING`.

    Each function is served `checked`. A class has that decorator where it is defined.
    """

    def load(name: str) -> object:
        if name not in sys.modules[package].__all__:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_module(_modules_of(package)[name]), name)
        if inspect.isfunction(value):
            value = checked(value)
            value.__module__ = package  # where pickle looks for it
        return vars(sys.modules[package]).setdefault(name, value)

    return load


@cache
def _modules_of(package: str) -> dict[str, str]:
    """Return the module that each name in the package's import statements comes from."""
    nodes = ast.walk(ast.parse(inspect.getsource(sys.modules[package])))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    return {alias.name: str(node.module) for node in imports for alias in node.names}
