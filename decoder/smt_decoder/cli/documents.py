"""The flags for documents, and how `translate` tells them from lines."""

from argparse import ArgumentParser, Namespace

from smt_decoder.cli.flags import refuse_flags
from smt_decoder.files.storage import locate
from smt_decoder.formats.bitext.wmt import is_named_as_wmt
from smt_decoder.formats.documents.formats import FORMATS, TEXT, WMT, format_of_file

_ONLY_FOR_LINES = (
    "tokenized",
    "nbest",
    "nbest_output",
    "distinct",
    "alignment_output",
    "graph_output",
    "graph_size",
    "reference",
    "source_trees",
    "document_ids",
)


def add_document_format(parser: ArgumentParser) -> None:
    """Add --input-format, for a command that takes no speech."""
    parser.add_argument("--input-format", choices=list(FORMATS), help="default: as each is named")


def is_document(arguments: Namespace) -> bool:
    """Tell whether --input is a document, or a folder of them, and not lines or speech."""
    given, path = arguments.input_format, arguments.input
    is_named = path not in (None, "-")
    is_folder = is_named and locate(path).is_dir()
    chosen = given or (format_of_file(path) if is_named and not is_folder else None) or TEXT
    if chosen == WMT and not (given or is_named_as_wmt(arguments.output or "")):
        return False  # it gives a line for each segment
    if given not in (None, *FORMATS) or not (is_folder or chosen != TEXT):
        return False
    problem = "is for lines of text, not for documents. Leave it out"
    if not (given or is_folder):
        problem += f", or read {path} line by line with --input-format text"
    refuse_flags(arguments, _ONLY_FOR_LINES, problem)
    if arguments.output_format != chosen:
        refuse_flags(arguments, ["output_format"], problem)
    return True
