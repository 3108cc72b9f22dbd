"""The `update` command."""

from argparse import ArgumentParser, Namespace
from typing import Any

import smt_decoder
from smt_decoder.cli.flags import add_files, add_glossary, add_shared, call_with_flags, glossary_of
from smt_decoder.cli.runner import Command


def _arguments(parser: ArgumentParser) -> None:
    add_shared(parser, "--model")
    add_shared(
        parser, "--output", required=False, help="the folder to write (default: the model's)"
    )
    add_files(parser, "--source", "text to add, one sentence on each line")
    add_files(parser, "--target", "its translations, line for line")
    add_shared(parser, "--corpus", "--columns")
    add_shared(
        parser, "--memory", help="TMX or another corpus, which the model keeps as corrections"
    )
    add_files(parser, "--bans", "wrong phrase pairs, in a file like a glossary")
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.add_argument("--remove-files", **many, metavar="NAME", help="whose pairs were added")
    parser.add_argument("--remove-ids", **many, type=int, metavar="N", help="of added pairs")
    add_glossary(parser, "the model keeps it, for every translation")
    add_shared(parser, "--encoding", "--overwrite")
    add_shared(parser, "--no-checks", help="add even text that looks faulty")


def _update(arguments: Namespace) -> None:
    counts = call_with_flags(smt_decoder.update_model, arguments, glossary=glossary_of(arguments))
    print("Pairs: {added:,} added, {left_out:,} left out, {removed:,} removed".format(**counts))


UPDATE = Command(
    "update",
    "add pairs, terms or bans to a model in seconds, or take them out",
    _arguments,
    _update,
    main_flags="--model --output --source --target --corpus --memory --bans --remove-files "
    "--remove-ids --glossary --encoding",
)
