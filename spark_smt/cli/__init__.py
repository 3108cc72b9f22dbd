"""The `spark-smt` command."""

from collections.abc import Sequence

from smt_decoder.cli.commands import COMMANDS as DECODER_COMMANDS
from smt_decoder.cli.runner import grouped, run
from spark_smt.cli.commands import COMMANDS as TRAINING_COMMANDS
from spark_smt.cli.job import COMMANDS as JOB_COMMANDS
from spark_smt.cli.translating import TRANSLATE

COMMANDS = [
    *grouped("training", *TRAINING_COMMANDS),
    *grouped("scheduled jobs", *JOB_COMMANDS),
    # Here `translate` may also run on Spark.
    *(
        TRANSLATE._replace(group=command.group) if command.name == TRANSLATE.name else command
        for command in DECODER_COMMANDS
    ),
]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `spark-smt` command, and return its exit status."""
    summary = "Phrase-based machine translation: train on Spark, then tune, translate and score."
    return run("spark-smt", summary, COMMANDS, argv)
