"""The `spark-smt` command."""

from collections.abc import Sequence

from smt_decoder.cli.commands import COMMANDS as DECODER_COMMANDS
from smt_decoder.cli.runner import run
from spark_smt.cli.commands import COMMANDS
from spark_smt.cli.job import COMMANDS as JOB_COMMANDS
from spark_smt.cli.translating import TRANSLATE


def main(argv: Sequence[str] | None = None) -> int:
    summary = "Phrase-based machine translation: train on Spark, then tune, translate and score."
    every = *COMMANDS, *JOB_COMMANDS, *DECODER_COMMANDS, TRANSLATE
    commands = {command.name: command for command in every}
    return run("spark-smt", summary, list(commands.values()), argv)
