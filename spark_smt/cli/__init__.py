"""The `spark-smt` command."""

from collections.abc import Sequence

from smt_decoder.cli.commands import COMMANDS as DECODER_COMMANDS
from smt_decoder.cli.runner import grouped, run
from spark_smt.cli.commands import COMMANDS as TRAINING_COMMANDS
from spark_smt.cli.commands import FILTER
from spark_smt.cli.job import COMMANDS as JOB_COMMANDS
from spark_smt.cli.translating import TRANSLATE

_ALSO_ON_SPARK = {command.name: command for command in (TRANSLATE, FILTER)}
COMMANDS = [
    *grouped("training", *TRAINING_COMMANDS),
    *grouped("scheduled jobs", *JOB_COMMANDS),
    *(
        _ALSO_ON_SPARK.get(command.name, command)._replace(group=command.group)
        for command in DECODER_COMMANDS
    ),
]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `spark-smt` command, and return its exit status."""
    summary = "Phrase-based machine translation: train on Spark, then tune, translate and score."
    return run("spark-smt", summary, COMMANDS, argv)
