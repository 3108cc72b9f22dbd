"""Spark's parent of Python workers, less three costs that training has no use for.

Compiling the zipped pyspark takes 0.55 s at each start. Importing pandas takes each worker 0.25 s
and 30 MB. The garbage collection after each task takes 50 ms to walk numba's objects.
"""

import gc
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from smt_decoder.base.no_pandas import refuse_pandas


def main() -> None:
    """Run pyspark's daemon without its zipped source, pandas, or slow garbage collections."""
    # Spark puts a zip of pyspark first, which has no bytecode and is compiled at each start.
    # Where the zip is part of an installed pyspark, that is the same code.
    others = [entry for entry in sys.path if not entry.endswith("pyspark.zip")]
    installed = PathFinder.find_spec("pyspark", others)
    if installed and installed.origin:
        package_folder = Path(installed.origin).resolve().parent
        sys.path[:] = [
            entry for entry in sys.path if package_folder not in Path(entry).resolve().parents
        ]
    refuse_pandas()

    from pyspark import daemon

    run_task = daemon.worker

    def run_task_and_freeze(*arguments: Any) -> Any:
        """Run a task, then freeze what survives, or each of Spark's collections walks numba."""
        code = run_task(*arguments)
        gc.collect()
        gc.freeze()
        return code

    daemon.worker = run_task_and_freeze  # type: ignore[assignment]
    daemon.manager()


if __name__ == "__main__":
    main()
