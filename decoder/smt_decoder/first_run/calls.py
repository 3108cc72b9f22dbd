"""The kernels that a first translation calls, with their arguments' types, as calls.json has them.

`python -m tests.decoder.first_run.noting` writes that file.
"""

import json
from importlib import import_module
from importlib.resources import files
from typing import Any

import numpy as np
from numba import from_dtype, types

from smt_decoder.config.settings import SearchSettings
from smt_decoder.model.features import Features

FILE = files(__package__) / "calls.json"


def kind_of(features: Features, search: SearchSettings) -> str:
    """Name all that decides which kernels a model's search has, and their types."""
    has_lattice = bool(features.rewriting.back_off)
    traits = ["lattice"] * has_lattice + ["quantized"] * search.quantize
    return " ".join([features.main_table, search.method, *features.context, *traits])


class Calls:
    """The stored calls. Each is a kernel's name and the names of its arguments' types."""

    def __init__(self) -> None:
        stored = json.loads(FILE.read_text("utf-8"))
        self.by_kind: dict[str, list[list[str]]] = stored["calls"]
        self._types: dict[str, Any] = stored["types"]

    def compile(self, call: list[str]) -> None:
        """Compile a kernel into the cache, unless it is there."""
        _imported(call[0]).compile(tuple(map(self.type_of, call[1:])))

    def type_of(self, name: str) -> Any:
        """Return one of numba's own types, or one that the file describes."""
        match self._types.get(name):
            case {"array": item, "dimensions": dimensions, "layout": layout, "readonly": readonly}:
                return types.Array(self.type_of(item), dimensions, layout, readonly=readonly)
            case {"tuple": kind, "items": items}:
                return types.BaseTuple.from_types(
                    list(map(self.type_of, items)), kind and _imported(kind)
                )
            case {"record": fields}:
                return from_dtype(np.dtype(fields))
        return getattr(types, name)


def _imported(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(module), attribute)
