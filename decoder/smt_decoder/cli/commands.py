"""The commands that need no Spark. Each imports what it needs when it runs, so help is quick."""

from argparse import ArgumentParser, Namespace

import smt_decoder
from smt_decoder.base.errors import InputError
from smt_decoder.cli.combining import COMBINE, MIX
from smt_decoder.cli.evaluating import EVALUATING
from smt_decoder.cli.filtering import FILTER
from smt_decoder.cli.flags import (
    add_files,
    add_glossary,
    add_languages,
    add_protection,
    add_shared,
    call_with_flags,
)
from smt_decoder.cli.inspecting import INSPECTING
from smt_decoder.cli.rescoring import RESCORE
from smt_decoder.cli.runner import Command, grouped
from smt_decoder.cli.searching import add_search
from smt_decoder.cli.serving import SERVE
from smt_decoder.cli.setting_flags import add_setting_flags, given_settings
from smt_decoder.cli.speech import add_speech, input_format, recognized
from smt_decoder.cli.translating import TRANSLATE, decoding_of
from smt_decoder.cli.updating import UPDATE
from smt_decoder.config.settings import TuningSettings
from smt_decoder.formats.documents.formats import TEXT


def _tune_arguments(parser: ArgumentParser) -> None:
    add_shared(parser, "--model", help="its weights.txt is replaced, and kept as weights-N.txt")
    parser.add_argument("--source", metavar="F", help="the dev set's source text")
    add_files(parser, "--reference", "its translations, one file for each reference")
    add_shared(parser, "--corpus", "--columns", "--encoding", "--source-trees", "--document-ids")
    add_setting_flags(parser.add_argument_group("tuning"), TuningSettings)
    add_glossary(parser, "as for translate; in soft mode its weight is tuned", markup=True)
    add_protection(parser)
    add_speech(parser)
    add_search(parser)
    add_shared(parser, "--tokenized", "--threads")
    add_shared(
        parser, "--no-checks", help="tune even on a dev set that looks faulty, or was trained on"
    )


def _tune(arguments: Namespace) -> None:
    from smt_decoder.files.storage import locate
    from smt_decoder.model.manifest import read_manifest

    if input_format(arguments, arguments.source) != TEXT and not arguments.source:
        raise InputError("--input-format describes --source. Give that")
    heard = recognized(arguments, arguments.source)
    source = arguments.source if heard is None else heard
    result = call_with_flags(smt_decoder.tune, arguments, source=source, **decoding_of(arguments))
    tuning = TuningSettings(**given_settings(arguments, TuningSettings))
    change = f"{result.scores[0]:.2f} before, {result.score:.2f} after"
    text = read_manifest(locate(arguments.model)).text
    print(f"Dev {tuning.for_text(text).metric}, lower-cased: {change}")


def _import_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--moses-ini", required=True, metavar="F", help="names the text tables")
    add_shared(parser, "--model", help="the folder to write")
    add_shared(parser, "--overwrite")
    add_languages(parser, "with both, the model takes and gives raw text")
    add_shared(parser, "--encoding")


def _import(arguments: Namespace) -> None:
    call_with_flags(smt_decoder.import_moses, arguments)


def _export_arguments(parser: ArgumentParser) -> None:
    add_shared(parser, "--model", "--output")
    add_shared(
        parser,
        "--overwrite",
        help="replace even an export of other languages, or one whose moses.ini has been edited",
    )
    parser.add_argument("--input", metavar="F", help="also write this text as Moses must get it")
    add_shared(parser, "--encoding")


def _export(arguments: Namespace) -> None:
    call_with_flags(smt_decoder.export_moses, arguments, text=arguments.input)


def _pack_arguments(parser: ArgumentParser) -> None:
    add_shared(parser, "--model")
    add_shared(parser, "--output", metavar="F", help="the file to write, such as model.zip")
    add_shared(parser, "--overwrite")


def _pack(arguments: Namespace) -> None:
    from smt_decoder.tools.packing import pack_model

    call_with_flags(pack_model, arguments)


TUNE = Command(
    "tune",
    "tune a model's weights on a dev set",
    _tune_arguments,
    _tune,
    main_flags="--model --source --reference --corpus --encoding --seed --metric --runs "
    "--glossary --tokenized --threads",
)
COMMANDS = [
    *grouped(
        "translating",
        TRANSLATE,
        SERVE,
        TUNE,
        UPDATE,
        FILTER,
        RESCORE,
        COMBINE,
        MIX,
        Command("pack", "write a model as one file", _pack_arguments, _pack),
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
