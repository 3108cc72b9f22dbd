"""The commands that need no Spark. Each imports what it needs when it runs, so help is quick."""

from argparse import ArgumentParser, Namespace

import smt_decoder
from smt_decoder.base.errors import InputError
from smt_decoder.cli.combining import COMBINE, MIX
from smt_decoder.cli.evaluating import EVALUATING
from smt_decoder.cli.filtering import FILTER
from smt_decoder.cli.flags import (
    add_corpus,
    add_document_ids,
    add_encoding,
    add_files,
    add_glossary,
    add_languages,
    add_model,
    add_no_checks,
    add_overwrite,
    add_protection,
    add_source_trees,
    add_threads,
    add_tokenized,
    glossary_of,
    protection_of,
)
from smt_decoder.cli.inspecting import INSPECTING
from smt_decoder.cli.rescoring import RESCORE
from smt_decoder.cli.runner import Command, grouped
from smt_decoder.cli.searching import add_search, search_settings
from smt_decoder.cli.serving import SERVE
from smt_decoder.cli.setting_flags import add_setting_flags, given_settings
from smt_decoder.cli.speech import add_speech, input_format, recognized, speech_settings
from smt_decoder.cli.translating import TRANSLATE
from smt_decoder.config.settings import TuningSettings
from smt_decoder.formats.documents.formats import TEXT


def _tune_arguments(parser: ArgumentParser) -> None:
    add_model(parser, "the model folder; its weights.txt is replaced, and kept as weights-N.txt")
    parser.add_argument("--source", metavar="F", help="the dev set's source text")
    add_files(
        parser, "--reference", "its translations, one file for each reference", required=False
    )
    add_corpus(parser)
    add_source_trees(parser)
    add_document_ids(parser)
    add_setting_flags(parser.add_argument_group("tuning"), TuningSettings)
    add_glossary(parser, "as for translate; in soft mode its weight is tuned", markup=True)
    add_protection(parser)
    add_speech(parser)
    add_search(parser)
    add_tokenized(parser)
    add_threads(parser)
    add_no_checks(parser, "tune even on a dev set that looks faulty, or was trained on")


def _tune(arguments: Namespace) -> None:
    from smt_decoder.files.storage import locate
    from smt_decoder.model.manifest import read_manifest

    if input_format(arguments, arguments.source) != TEXT and not arguments.source:
        raise InputError("--input-format describes --source. Give that")
    heard = recognized(arguments, arguments.source)
    tuning = given_settings(arguments, TuningSettings)
    result = smt_decoder.tune(
        arguments.model,
        arguments.source if heard is None else heard,
        arguments.reference,
        corpus=arguments.corpus,
        columns=arguments.columns,
        encoding=arguments.encoding,
        source_trees=arguments.source_trees,
        document_ids=arguments.document_ids,
        **tuning,
        tokenized=arguments.tokenized,
        glossary=glossary_of(arguments),
        markup=arguments.markup,
        search=search_settings(arguments),
        speech=speech_settings(arguments),
        protection=protection_of(arguments),
        threads=arguments.threads,
        checks=arguments.checks,
    )
    change = f"{result.scores[0]:.2f} before, {result.score:.2f} after"
    text = read_manifest(locate(arguments.model)).text
    print(f"Dev {TuningSettings(**tuning).for_text(text).metric}, lower-cased: {change}")


def _import_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--moses-ini", required=True, metavar="F", help="names the text tables")
    add_model(parser, "the folder to write")
    add_overwrite(parser)
    add_languages(parser, "with both, the model takes and gives raw text")
    add_encoding(parser)


def _import(arguments: Namespace) -> None:
    smt_decoder.import_moses(
        arguments.moses_ini,
        arguments.model,
        source_lang=arguments.source_lang,
        target_lang=arguments.target_lang,
        encoding=arguments.encoding,
        overwrite=arguments.overwrite,
    )


def _export_arguments(parser: ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument("--output", required=True, metavar="DIR", help="the folder to write")
    add_overwrite(parser, "an export of other languages, or one whose moses.ini has been edited")
    parser.add_argument("--input", metavar="F", help="also write this text as Moses must get it")
    add_encoding(parser)


def _export(arguments: Namespace) -> None:
    smt_decoder.export_moses(
        arguments.model,
        arguments.output,
        text=arguments.input,
        encoding=arguments.encoding,
        overwrite=arguments.overwrite,
    )


COMMANDS = [
    *grouped(
        "translating",
        TRANSLATE,
        SERVE,
        Command("tune", "tune a model's weights on a dev set", _tune_arguments, _tune),
        FILTER,
        RESCORE,
        COMBINE,
        MIX,
    ),
    *grouped("evaluating", *EVALUATING),
    *grouped("looking inside a model", *INSPECTING),
    *grouped(
        "Moses",
        Command(
            "import", "make a model from a Moses system's text files", _import_arguments, _import
        ),
        Command("export", "write a model as a Moses system", _export_arguments, _export),
    ),
]
