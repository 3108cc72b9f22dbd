"""The `spark-smt` command."""

from collections.abc import Sequence

from smt_decoder.cli.commands import COMMANDS as DECODER_COMMANDS
from smt_decoder.cli.runner import run
from spark_smt.cli.commands import COMMANDS
from spark_smt.cli.translating import TRANSLATE


def main(argv: Sequence[str] | None = None) -> int:
    summary = "Phrase-based machine translation: train on Spark, then tune, translate and score."
    commands = {command.name: command for command in (*COMMANDS, *DECODER_COMMANDS, TRANSLATE)}
    return run("spark-smt", summary, list(commands.values()), argv)
