"""Import a package's public names on first use, so that `--help` waits for no library."""

from collections.abc import Callable
from importlib import import_module


def lazy_attributes(package: str, names: dict[str, list[str]]) -> Callable[[str], object]:
    """Return a module `__getattr__` that serves `names`, listed by submodule."""

    def load(name: str) -> object:
        for module, exported in names.items():
            if name in exported:
                return getattr(import_module(f"{package}.{module}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
