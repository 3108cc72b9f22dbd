"""The `smt-decode` command."""

from collections.abc import Sequence

from smt_decoder.cli.commands import COMMANDS
from smt_decoder.cli.runner import run


def main(argv: Sequence[str] | None = None) -> int:
    summary = "Translate, tune and score with a spark-smt model, with no Spark and no Java."
    return run("smt-decode", summary, COMMANDS, argv)
