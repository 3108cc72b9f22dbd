"""The `spark-smt` command."""

from collections.abc import Sequence

from smt_decoder.cli.commands import COMMANDS as DECODER_COMMANDS
from smt_decoder.cli.runner import run
from spark_smt.cli.commands import COMMANDS


def main(argv: Sequence[str] | None = None) -> int:
    summary = "Phrase-based machine translation: train on Spark, then tune, translate and score."
    return run("spark-smt", summary, [*COMMANDS, *DECODER_COMMANDS], argv)
