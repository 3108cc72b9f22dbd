"""Import a package's public names on first use, so that `--help` waits for no library."""

import sys
from collections.abc import Callable
from importlib import import_module
from inspect import isfunction

from smt_decoder.config.arguments import checked


def lazy_attributes(package: str, names: dict[str, list[str]]) -> Callable[[str], object]:
    """Return a module `__getattr__` that serves `names`, listed by submodule.

    Each function is served `checked`. A class has that decorator where it is defined.
    """
    modules = {name: module for module, exported in names.items() for name in exported}

    def load(name: str) -> object:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_module(f"{package}.{modules[name]}"), name)
        if isfunction(value):
            value = checked(value)
            value.__module__ = package  # where pickle looks for it
        return vars(sys.modules[package]).setdefault(name, value)

    return load
