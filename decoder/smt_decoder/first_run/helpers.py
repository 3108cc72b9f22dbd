"""Start the helper processes, once a kernel turns out to be missing from the cache."""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache, partial

from smt_decoder.base.jit import before_compiling, cache_folder
from smt_decoder.base.portable_kernels import usable_levels
from smt_decoder.first_run.calls import Calls

# With more, the search's own kernel would still take as long.
_MOST_HELPERS = 3


@cache
def expect_kernels(kind: str, threads: int) -> None:
    """Say that a model of this `kind_of` will be used, and on how many cores."""
    if threads > 1:
        before_compiling.append(partial(_start_helpers, kind, min(threads - 1, _MOST_HELPERS)))


def _start_helpers(kind: str, count: int) -> None:
    if usable_levels() or kind not in Calls().by_kind:
        return
    paths = os.pathsep.join(filter(None, sys.path))
    variables = os.environ | {"PYTHONPATH": paths, "SPARK_SMT_CACHE": str(cache_folder())}
    for number in range(count):
        with suppress(OSError):  # where no process can be started, compiling just takes longer
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __package__, kind, str(number), str(count)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=variables,
            )
            atexit.register(_end, helper)


def _end(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()
    helper.wait()
