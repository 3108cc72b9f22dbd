"""Decorators that compile with numba, and the disk cache behind them."""

import gc
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from smt_decoder.base.interpreted import as_kernel, as_routine
from smt_decoder.base.kernel_files import KernelFiles
from smt_decoder.base.linked_only import LINKED, Kernel, overloads_linked_only
from smt_decoder.base.portable_kernels import load_portable
from smt_decoder.base.progress import log

Function = TypeVar("Function", bound=Callable[..., Any])

# At any depth of indentation: `from MODULE import NAMES` or `import MODULE`. Parsing each module
# would add a tenth of a second to every start.
_OWN_IMPORT = re.compile(
    r"^[ \t]*(?:from|import) ((?:smt_decoder|spark_smt)\b[\w.]*)(?: import (\([^)]*\)|.*))?",
    re.MULTILINE,
)
_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without the runtime, numba does not count references to every array at every call.
_INNER = {**_COMMON, **LINKED, "_nrt": False}
# Each is called once, when a kernel next has to be compiled.
before_compiling: list[Callable[[], None]] = []


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It may allocate, and is cached on disk."""
    if numba.config.DISABLE_JIT:
        return as_kernel(function)
    folder = cache_folder() / "kernels" / source_digest(function.__module__)
    # numba reads this setting while it decorates, so other users of numba do not see it.
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher = numba.njit(cache=True, **_COMMON)(function)
    finally:
        numba.config.CACHE_DIR = previous
    dispatcher.__class__ = Kernel
    _share_between_installs(dispatcher._cache, folder / "code")
    _compile_one_at_a_time(dispatcher, folder / f"{function.__name__}.lock")
    _load_without_the_compiler(dispatcher._cache, Path(folder.name, "code"))
    return dispatcher


def routine(function: Function) -> Function:
    """Compile a function that only compiled code calls. It must not allocate."""
    if numba.config.DISABLE_JIT:
        return as_routine(function)
    return numba.njit(**_INNER)(function)


def inline(function: Function) -> Function:
    """Compile a `routine` that is always inlined into its callers."""
    if numba.config.DISABLE_JIT:
        return as_routine(function)
    return numba.njit(forceinline=True, **_INNER)(function)


@cache
def cache_folder() -> Path:
    """Return a writable folder for files that can be made again, even if there is no home."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    user = os.getuid() if hasattr(os, "getuid") else None
    shared = Path(tempfile.gettempdir(), f"spark-smt-{user}")
    for folder in (Path(os.environ.get("SPARK_SMT_CACHE") or Path(home, "spark-smt")), shared):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError:
            continue
        # The cache holds code: never take it from a folder that another user put in /tmp.
        trusted = folder != shared or user is None or folder.lstat().st_uid == user
        if trusted and os.access(folder, os.W_OK):
            return folder.absolute()
    return Path(tempfile.mkdtemp(prefix="spark-smt-"))


@cache
def source_digest(module: str) -> str:
    """Hash a module and all of ours that it imports, directly or not.

    numba's own cache misses an edit to a callee in another file.
    """
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name], imported = _source_and_imports(name)
            waiting += imported
    all_source = "".join(sources[name] for name in sorted(sources))
    return hashlib.sha256(all_source.encode()).hexdigest()[:16]


@cache
def _source_and_imports(module: str) -> tuple[str, list[str]]:
    """Return a module's source and the modules of ours that it imports, without importing it.

    A name that is no module has no source.
    """
    if (file := _file_of(module)) is None:
        return "", []
    source = file.read_text(encoding="utf-8")
    imported = []
    for origin, names in _OWN_IMPORT.findall(source):
        imported.append(origin)
        if (origin_file := _file_of(origin)) and origin_file.name == "__init__.py":
            # What is imported from a package may be a module.
            imported += [f"{origin}.{name}" for name in re.findall(r"\w+", names)]
    return source, imported


@cache
def _file_of(module: str) -> Path | None:
    if file := getattr(sys.modules.get(module), "__file__", None):
        return Path(file)
    package, *inner = module.split(".")
    spec = find_spec(package)
    if spec:
        for folder in spec.submodule_search_locations or []:
            stem = Path(folder, *inner)
            for candidate in (stem / "__init__.py", stem.with_suffix(".py")):
                if candidate.is_file():
                    return candidate
    return None


def _share_between_installs(disk_cache: Any, folder: Path) -> None:
    """Keep a kernel's cache files in `folder`, wherever the package is installed.

    numba's own folder is named by the source's path, and Spark unpacks to a new one each run.
    """
    folder.mkdir(exist_ok=True)
    # The folder's name covers the source, whose time may change when it is unpacked.
    disk_cache._cache_file = KernelFiles(
        str(folder), disk_cache._impl.filename_base, source_stamp=None
    )


def _compile_one_at_a_time(dispatcher: Any, lock_file: Path) -> None:
    """Let one process compile and write the cache; the others wait, then read it."""
    load_or_compile = dispatcher.compile
    compile_anew = dispatcher._compiler.compile

    def locked(signature: Any) -> Any:
        with global_compiler_lock, FileLock(lock_file):
            return load_or_compile(signature)

    def announced(*types: Any) -> Any:
        _announce_compiling()
        while before_compiling:
            before_compiling.pop()()
        was_collecting = gc.isenabled()
        gc.disable()  # collecting numba's many objects would make compiling a tenth slower
        try:
            with overloads_linked_only():
                return compile_anew(*types)
        finally:
            if was_collecting:
                gc.enable()

    dispatcher.compile = locked
    dispatcher._compiler.compile = announced


def _load_without_the_compiler(disk_cache: Any, place: Path) -> None:
    """Make numba load a cached kernel, or else a portable one, without setting up its compiler.

    It would first register all that it can compile, which adds 0.3 s to a start of 1.1 s.
    """
    if load := getattr(disk_cache, "_load_overload", None):

        def load_overload(signature: Any, context: Any) -> Any:
            rtsys.initialize(context)
            return load(signature, context) or load_portable(disk_cache, place, signature, context)

        disk_cache.load_overload = load_overload


@cache
def _announce_compiling() -> None:
    log.info("Compiling kernels for this machine; later runs reuse them")
