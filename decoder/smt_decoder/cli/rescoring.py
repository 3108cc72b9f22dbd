"""The `rescore` command."""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack

import smt_decoder
from smt_decoder.base.errors import InputError
from smt_decoder.base.reviewing import UntranslatedLog
from smt_decoder.cli.flags import (
    add_files,
    add_protection,
    add_shared,
    call_with_flags,
    protection_of,
)
from smt_decoder.cli.runner import Command
from smt_decoder.config.settings import CANDIDATES, SCORER_INPUTS
from smt_decoder.files.edits import sparing_edits
from smt_decoder.files.outputs import require_distinct, require_safe_output
from smt_decoder.files.storage import entries, locate
from smt_decoder.files.writing import output_stream

_OUTPUTS = ("output", "nbest_output")


def _arguments(parser: ArgumentParser) -> None:
    add_shared(parser, "--model", help="the model that made the first pass")
    parser.add_argument("--graphs", metavar="DIR", help="from translate --graph-output")
    parser.add_argument("--nbest-input", metavar="F", help="or from translate --nbest-output")
    parser.add_argument("--source", metavar="F", help="what was translated, for case and tags")
    parser.add_argument("--output", metavar="F", help="default: standard output")
    add_shared(parser, "--overwrite", help="replace even a translation that someone has corrected")
    parser.add_argument("--nbest", type=int, metavar="N", help="the length of each new list")
    parser.add_argument("--nbest-output", metavar="F", help="the new lists")
    group = parser.add_argument_group("new scores")
    group.add_argument("--lm", metavar="F", help="an ARPA file or a model, to replace the first")
    group.add_argument("--scores", metavar="F", help="numbers for each line of --nbest-input")
    group.add_argument("--scorer", metavar="COMMAND", help="prints numbers for each line it reads")
    group.add_argument("--scorer-input", choices=SCORER_INPUTS, help="default: text")
    group.add_argument(
        "--candidates",
        type=int,
        metavar="N",
        help=f"paths of each graph for the scorer and for tuning (default: {CANDIDATES})",
    )
    group.add_argument("--weights", metavar="F", help="to read; or with --reference, to write")
    add_files(parser, "--reference", "tune the weights on these translations")
    add_shared(parser, "--encoding", "--tokenized")
    add_protection(parser)
    add_shared(parser, "--threads")


def _rescore(arguments: Namespace) -> None:
    from smt_decoder.cli.formats import nbest_lines

    if (arguments.nbest is None) != (arguments.nbest_output is None):
        raise InputError("--nbest and --nbest-output go together. Give both or neither")
    outputs = [path for path in (arguments.output, arguments.nbest_output) if path]
    require_distinct([*outputs, arguments.weights] if arguments.weights else outputs)
    graphs = entries(locate(arguments.graphs)) if arguments.graphs else []
    for path in outputs:
        require_safe_output(path, graphs)
    with sparing_edits(arguments.output, arguments.overwrite), ExitStack() as stack:
        output = stack.enter_context(output_stream(arguments.output))
        nbest_output = None
        if arguments.nbest_output:
            nbest_output = stack.enter_context(output_stream(arguments.nbest_output))
        n = 1 if arguments.nbest is None else arguments.nbest
        lists = call_with_flags(
            smt_decoder.rescore, arguments, n=n, protection=protection_of(arguments)
        )
        texts = [entries[0].text for entries in lists]
        stack.enter_context(UntranslatedLog()).add_lines(texts, arguments.source or "the source")
        output.write("".join(f"{text}\n" for text in texts).encode())
        if nbest_output:
            nbest_output.write("".join(f"{line}\n" for line in nbest_lines(lists, 0)).encode())


RESCORE = Command(
    "rescore",
    "rank search graphs or n-best lists again",
    _arguments,
    _rescore,
    writes=_OUTPUTS,
    main_flags="--model --graphs --nbest-input --source --output --lm --scorer --weights "
    "--reference --threads",
)
