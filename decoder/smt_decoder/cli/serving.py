"""The `serve` command."""

from argparse import ArgumentParser, Namespace

import smt_decoder
from smt_decoder.cli.documents import add_memory
from smt_decoder.cli.flags import (
    add_encoding,
    add_glossary,
    add_models,
    add_no_checks,
    add_protection,
    add_threads,
    add_tokenized,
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
    add_models(parser, "a folder for each pair of languages, such as a job's current")
    add_setting_flags(parser, ServerSettings)
    add_threads(parser)
    add_no_checks(parser)
    add_tokenized(parser)
    add_memory(parser)
    add_encoding(parser)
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
    main_flags="--model --host --port --api-key --public --allow-origin --glossary --memory "
    "--threads",
)
