"""Kernels that an image or a packed environment carries, for any processor of its architecture.

Each level of processors has a copy of the cache's kernels inside the package. A kernel that
this machine's cache lacks is taken from the highest level that the processor supports.
A new container then gives its first translation after 1 s, and not after 22 s of compiling.
"""

import platform
from copy import copy
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from llvmlite import binding

FOLDER = Path(__file__).parents[1] / "precompiled"
_V3 = "avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave popcnt sse4.2 ssse3 cx16"
# LLVM's name of each level, highest first, with the features that it needs.
_X86_LEVELS = {
    "x86-64-v4": f"{_V3} avx512f avx512bw avx512cd avx512dq avx512vl",
    "x86-64-v3": _V3,
    "x86-64": "",
}
LEVELS = _X86_LEVELS if platform.machine().lower() in ("x86_64", "amd64") else {"generic": ""}


def variables_for(level: str) -> dict[str, str]:
    """Return the environment variables with which a process compiles its kernels for a level."""
    return {"NUMBA_CPU_NAME": level, "NUMBA_CPU_FEATURES": ""}


def is_supported(level: str) -> bool:
    needed = LEVELS[level].split()
    return not needed or all(map(binding.get_host_cpu_features().get, needed))


@cache
def usable_levels() -> list[str]:
    """List the levels that are there, and that this processor supports."""
    return [level for level in LEVELS if (FOLDER / level).is_dir() and is_supported(level)]


def load_portable(disk_cache: Any, place: Path, signature: Any, context: Any) -> Any:
    """Load a kernel whose files have this `place` among the kernels. None if no level has it."""
    for level in usable_levels():
        files = copy(disk_cache._cache_file)
        files._cache_path = str(FOLDER / level / place)
        files._index_path = str(FOLDER / level / place / files._index_name)
        target = context.codegen().magic_tuple()[0], level, ""
        key = disk_cache._index_key(signature, SimpleNamespace(magic_tuple=lambda t=target: t))
        if (data := files.load(key)) is not None:
            return disk_cache._impl.rebuild(context, data)
    return None
