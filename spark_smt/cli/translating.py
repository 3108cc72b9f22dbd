"""The decoder's `translate` command, which here may also run on Spark."""

from argparse import ArgumentParser, Namespace

import spark_smt
from smt_decoder.base.errors import InputError
from smt_decoder.cli.documents import is_document
from smt_decoder.cli.flags import call_with_flags, refuse_flags
from smt_decoder.cli.searching import FORCED
from smt_decoder.cli.speech import input_format
from smt_decoder.cli.translating import TRANSLATE as ON_THIS_MACHINE
from smt_decoder.cli.translating import decoding_of
from smt_decoder.formats.documents.formats import FORMATS
from spark_smt.cli.flags import add_spark, spark_settings

_NOT_ON_SPARK = (
    "threads",
    "nbest",
    "nbest_output",
    "distinct",
    "alignment_output",
    "reference",
    "graph_output",
    "graph_size",
)


def _arguments(parser: ArgumentParser) -> None:
    ON_THIS_MACHINE.add_arguments(parser)
    parser.add_argument(
        "--spark", action="store_true", help="translate --input on Spark; Spark's flags imply it"
    )
    add_spark(parser)


def _translate(arguments: Namespace) -> None:
    """Translate on Spark if any of Spark's flags is given, and else on this machine."""
    if not (arguments.spark or arguments.master or arguments.conf or arguments.work_dir):
        ON_THIS_MACHINE.run(arguments)
        return
    problem = "is not available on Spark. Leave it out"
    refuse_flags(arguments, _NOT_ON_SPARK, problem)
    if arguments.output_format != "text":
        refuse_flags(arguments, ["output_format"], problem)
    if input_format(arguments, arguments.input) not in FORMATS:
        raise InputError(f"--input-format {problem}")
    if arguments.method == FORCED:
        raise InputError("--search forced is not available on Spark. Leave Spark's flags out")
    if arguments.input in (None, "-"):
        raise InputError("Spark cannot translate standard input. Name a file with --input")
    options = decoding_of(arguments) | {"spark": spark_settings(arguments)}
    if is_document(arguments):
        options |= {"source": arguments.input, "output": arguments.output or "-"}
        call_with_flags(spark_smt.translate_document, arguments, **options)
    else:
        call_with_flags(spark_smt.translate_file, arguments, inputs=arguments.input, **options)


TRANSLATE = ON_THIS_MACHINE._replace(add_arguments=_arguments, run=_translate)
