"""The `filter` command."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable

import smt_decoder
from smt_decoder.cli.flags import (
    add_files,
    add_glossary,
    add_protection,
    add_shared,
    call_with_flags,
    glossary_of,
    protection_of,
)
from smt_decoder.cli.runner import Command
from smt_decoder.cli.speech import add_speech, recognized, speech_settings


def _arguments(parser: ArgumentParser) -> None:
    add_shared(parser, "--model", help="the full model")
    add_files(
        parser,
        "--input",
        "the text or documents that will be translated or tuned on",
        required=True,
    )
    add_shared(parser, "--output", "--overwrite")
    parser.add_argument(
        "--separately",
        action="store_true",
        help="write a model for each input, into --output under the input's name",
    )
    parser.add_argument(
        "--within-limits",
        action="store_true",
        help="assume the model's distortion limit, table limit and weights; it cannot be tuned",
    )
    add_glossary(parser, "the one that the text will be translated with", soft=False, markup=True)
    add_shared(parser, "--memory", help="likewise; the filtered model keeps it")
    add_protection(parser)
    add_speech(parser, documents=True)
    add_shared(parser, "--encoding", "--tokenized", "--threads")


def filter_with(function: Callable[..., object], arguments: Namespace, **others: object) -> None:
    """Call one of the two packages' `filter_model`, as the flags say."""
    speech_input = recognized(arguments, arguments.input)
    call_with_flags(
        function,
        arguments,
        inputs=arguments.input if speech_input is None else speech_input,
        input_format=arguments.input_format if speech_input is None else None,
        glossary=glossary_of(arguments),
        speech=speech_settings(arguments),
        protection=protection_of(arguments),
        **others,
    )


def _filter(arguments: Namespace) -> None:
    filter_with(smt_decoder.filter_model, arguments)


FILTER = Command(
    "filter",
    "cut a model down to what some files need",
    _arguments,
    _filter,
    main_flags="--model --input --output --overwrite --separately --glossary --encoding "
    "--tokenized --threads",
)
