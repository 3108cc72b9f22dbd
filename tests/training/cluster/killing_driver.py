"""`spark-smt` on small shards, where one task of EM and one of extraction each kill their worker.

The first argument is a folder for the marks of the kills; the rest are the command's.
"""

import os
import signal
import sys
from importlib import import_module
from operator import attrgetter
from pathlib import Path

from spark_smt.alignment import counting
from spark_smt.cli import main
from spark_smt.corpus import sharding
from spark_smt.phrases import table_job
from spark_smt.stages import text_stages


def killing_once(mark, module, name):
    """Wrap a reducer, so that the worker dies with shuffle files that others need."""

    def reducer(*arguments):
        result = attrgetter(name)(import_module(module))(*arguments)
        is_late = name == "_Scoring.score" or arguments[0].work.folder.name.startswith("hmm")
        if is_late and arguments[1] == 1 and not mark.exists():
            scratch = Path(os.environ["SPARK_LOCAL_DIRS"])
            worker = next(folder for folder in scratch.parents if (folder / "pid").exists())
            mark.write_text(worker.name)
            os.killpg(int((worker / "pid").read_text()), signal.SIGKILL)
            os._exit(1)
        return result

    return reducer


if __name__ == "__main__":
    sharding.SHARD_LINES = 200
    text_stages.MOST_SHARDS_FOR_THE_DRIVER = 0
    marks = Path(sys.argv[1])
    counting._add_and_prune = killing_once(marks / "em", counting.__name__, "_add_and_prune")
    table_job._Scoring.score = killing_once(marks / "scoring", table_job.__name__, "_Scoring.score")
    sys.exit(main(sys.argv[2:]))
