"""The `tune-sparse` command."""

from argparse import ArgumentParser, Namespace

import spark_smt
from smt_decoder.cli.flags import add_files, add_shared, call_with_flags
from smt_decoder.cli.runner import Command
from spark_smt.cli.flags import add_spark, spark_settings
from spark_smt.config.settings import SPARSE_ITERATIONS


def _arguments(parser: ArgumentParser) -> None:
    add_shared(parser, "--model", help="a tuned model")
    add_shared(parser, "--output", "--overwrite")
    parser.add_argument(
        "--source", metavar="F", help="thousands of lines that it was not trained on"
    )
    add_files(parser, "--reference", "their translations, one file for each reference")
    add_shared(parser, "--corpus", "--columns", "--encoding")
    parser.add_argument(
        "--iterations", type=int, metavar="N", help=f"of decoding (default: {SPARSE_ITERATIONS})"
    )
    parser.add_argument("--seed", type=int, metavar="N", help="default: 0")
    add_shared(
        parser, "--no-checks", help="learn even from pairs that look faulty, or were trained on"
    )
    add_spark(parser)


def _tune_sparse(arguments: Namespace) -> None:
    call_with_flags(spark_smt.tune_sparse, arguments, spark=spark_settings(arguments))


TUNE_SPARSE = Command(
    "tune-sparse", "learn weights for single words from held-out pairs", _arguments, _tune_sparse
)
