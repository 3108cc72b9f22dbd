"""The `serve` command."""

from argparse import ArgumentParser, Namespace

import smt_decoder
from smt_decoder.cli.flags import (
    add_glossary,
    add_protection,
    add_shared,
    call_with_flags,
    glossary_of,
    protection_of,
)
from smt_decoder.cli.runner import Command
from smt_decoder.cli.searching import add_search
from smt_decoder.cli.setting_flags import add_setting_flags, given_settings
from smt_decoder.config.settings import SearchSettings
from smt_decoder.server.settings import ServerSettings


def _arguments(parser: ArgumentParser) -> None:
    add_shared(
        parser,
        "--model",
        help="a folder for each pair of languages, such as a job's current",
        nargs="+",
        action="extend",
    )
    add_setting_flags(parser, ServerSettings)
    add_shared(parser, "--threads", "--no-checks", "--tokenized", "--memory", "--encoding")
    add_glossary(parser, "for every request", markup=True)
    add_protection(parser)
    add_search(parser)


def _serve(arguments: Namespace) -> None:
    call_with_flags(
        smt_decoder.serve,
        arguments,
        models=arguments.model,
        settings=ServerSettings(**given_settings(arguments, ServerSettings)),
        glossary=glossary_of(arguments),
        search=given_settings(arguments, SearchSettings),
        protection=protection_of(arguments),
    )


SERVE = Command(
    "serve",
    "translate over HTTP, with a page to try it",
    _arguments,
    _serve,
    main_flags="--model --host --port --api-key --public --allow-origin --corrections "
    "--glossary --memory --threads",
)
