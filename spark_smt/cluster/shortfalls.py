"""Find the settings of a running Spark that are too small for the jobs."""

import math
import re
from collections.abc import Callable, Iterator

from smt_decoder.base.progress import log
from spark_smt.cluster.configuration import (
    DRIVER_PYTHON_MEGABYTES,
    PYTHON_MEGABYTES_PER_TASK,
    heap_megabytes,
    local_tasks,
    overhead_megabytes,
)

# Gives a property's value, or None if it is not set.
Lookup = Callable[[str], str | None]

_MEGABYTES = {"b": 2**-20, "k": 2**-10, "m": 1, "g": 2**10, "t": 2**20, "p": 2**30}
# Spark's own defaults.
_DEFAULT_MEGABYTES = 1024
_LEAST_OVERHEAD_MEGABYTES = 384

_warned: set[str] = set()


def warn_of_shortfalls(lookup: Lookup) -> None:
    """Log each shortfall, once in a process."""
    for message in shortfalls(lookup):
        if message not in _warned:
            _warned.add(message)
            log.warning("%s", message)


def shortfalls(lookup: Lookup) -> Iterator[str]:
    """Yield a sentence for each setting that is too small, with the value to use."""
    if not (master := lookup("spark.master")):
        return  # a serverless cluster tells nothing, and takes no settings either
    if master.startswith("local"):
        tasks = local_tasks(master)
        yield from _too_small(lookup, "spark.driver.memory", heap_megabytes(tasks), "Java's heap")
    else:
        tasks = _executor_tasks(lookup)
        yield from _too_small(lookup, "spark.executor.memory", heap_megabytes(tasks), "Java's heap")
    if lookup(key := "spark.executor.pyspark.memory") not in (None, "0"):
        yield from _too_small(lookup, key, PYTHON_MEGABYTES_PER_TASK * tasks, "the Python tasks")
    # Only these two hold a process to its memory.
    if master.startswith(("yarn", "k8s")):
        for_python = _megabytes(lookup("spark.executor.pyspark.memory")) or 0
        needed = overhead_megabytes(PYTHON_MEGABYTES_PER_TASK * tasks) - for_python
        yield from _small_overhead(lookup, "executor", needed, "the Python tasks")
        is_in_pod = lookup("spark.kubernetes.submitInDriver") == "true"
        if is_in_pod or lookup("spark.submit.deployMode") == "cluster":
            needed = overhead_megabytes(DRIVER_PYTHON_MEGABYTES)
            yield from _small_overhead(lookup, "driver", needed, "the driver's Python")
    limit = _megabytes(lookup(key := "spark.driver.maxResultSize") or "1g", default_unit="b")
    if limit and limit < DRIVER_PYTHON_MEGABYTES:
        yield (
            f"{key} is {limit}m, which the word counts of a large corpus exceed. "
            "Start Spark with 0, for no limit"
        )


def python_megabytes(lookup: Lookup) -> int:
    """Return the memory that each task's Python may use, which is at least the default."""
    own = _megabytes(lookup("spark.executor.pyspark.memory"))
    overhead = (_megabytes(lookup("spark.executor.memoryOverhead")) or 0) - overhead_megabytes(0)
    return max(PYTHON_MEGABYTES_PER_TASK, (own or overhead) // _executor_tasks(lookup))


def _small_overhead(lookup: Lookup, role: str, needed: int, user: str) -> Iterator[str]:
    """Yield a warning if the memory overhead of the executor or the driver is too small.

    Unless it is set, the overhead is a share of the heap.
    """
    heap = _megabytes(lookup(f"spark.{role}.memory")) or _DEFAULT_MEGABYTES
    share = lookup(f"spark.{role}.memoryOverheadFactor")
    share = share or lookup("spark.kubernetes.memoryOverheadFactor") or "0.1"
    default = max(_LEAST_OVERHEAD_MEGABYTES, int(heap * float(share)))
    return _too_small(lookup, f"spark.{role}.memoryOverhead", needed, user, default)


def _too_small(
    lookup: Lookup, key: str, needed: int, user: str, default: int = _DEFAULT_MEGABYTES
) -> Iterator[str]:
    """Yield a warning if the size `key` is under the megabytes that its `user` needs."""
    megabytes = _megabytes(lookup(key)) or default
    if megabytes < needed:
        yield f"{key} is {megabytes}m, and {user} may need {needed}m. Start Spark with that much"


def _executor_tasks(lookup: Lookup) -> int:
    return max(1, _count(lookup, "spark.executor.cores") // _count(lookup, "spark.task.cpus"))


def _count(lookup: Lookup, key: str) -> int:
    text = lookup(key) or ""
    return max(1, int(text)) if text.isdecimal() else 1


def _megabytes(size: str | None, default_unit: str = "m") -> int | None:
    """Parse a size such as 512m or 4gb. Round up, since 0 means no limit."""
    if not (match := re.fullmatch(r"(\d+)(?:([kmgtp])b?|(b))?", (size or "").strip().lower())):
        return None
    return math.ceil(int(match[1]) * _MEGABYTES[match[2] or match[3] or default_unit])
