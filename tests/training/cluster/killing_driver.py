"""`spark-smt` on small shards, where one task of EM and one of extraction each kill their worker.

The first argument is a folder for the marks of the kills; the rest are the command's.
"""

import os
import signal
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

from spark_smt.alignment import counting
from spark_smt.cli import main
from spark_smt.corpus import sharding
from spark_smt.phrases import tables
from spark_smt.stages import text_stages


def kill_once(mark, module, name, *arguments):
    """These are reducers, so the worker dies with shuffle files that others need."""
    result = getattr(import_module(module), name)(*arguments)
    is_late = name == "_score" or arguments[0].work.folder.name.startswith("hmm")
    if is_late and arguments[1] == 1 and not mark.exists():
        scratch = Path(os.environ["SPARK_LOCAL_DIRS"])
        worker = next(folder for folder in scratch.parents if (folder / "pid").exists())
        mark.write_text(worker.name)
        os.killpg(int((worker / "pid").read_text()), signal.SIGKILL)
        os._exit(1)
    return result


if __name__ == "__main__":
    sharding.SHARD_LINES = 200
    text_stages.MOST_SHARDS_FOR_THE_DRIVER = 0
    for module, name in ((counting, "_add_and_prune"), (tables, "_score")):
        setattr(module, name, partial(kill_once, Path(sys.argv[1], name), module.__name__, name))
    sys.exit(main(sys.argv[2:]))
