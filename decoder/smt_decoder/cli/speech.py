"""The flags for speech as input."""

import re
from argparse import ArgumentParser, Namespace

import smt_decoder
from smt_decoder.base.errors import InputError
from smt_decoder.cli.flags import refuse_flags
from smt_decoder.cli.setting_flags import add_setting_flags, given_settings
from smt_decoder.config.settings import (
    LATTICE_BEAM,
    LATTICE_FORMATS,
    PAUSE,
    TIMED_FORMATS,
    SpeechSettings,
)
from smt_decoder.formats.documents.formats import FORMATS, TEXT

_SUFFIX = re.compile(r"\.(wav|ctm|plf|slf)(\.(gz|bz2|xz|zst))?$")


def add_speech(parser: ArgumentParser, documents: bool = False) -> None:
    """Add the flags for speech. With `documents`, --input-format takes those formats too."""
    named = "documents, " * documents + "*.wav, *.ctm, *.plf and *.slf"
    group = parser.add_argument_group("speech")
    group.add_argument(
        "--input-format",
        choices=(*(FORMATS if documents else [TEXT]), *TIMED_FORMATS, *LATTICE_FORMATS),
        help="nbest: a recogniser's; cn: confusion networks "
        f"(default: as named for {named}, else text)",
    )
    add_setting_flags(group, SpeechSettings)
    group.add_argument(
        "--pause", type=float, metavar="X", help=f"cut at so many silent seconds (default: {PAUSE})"
    )
    group.add_argument(
        "--lattice-beam",
        type=float,
        metavar="X",
        help=f"drop paths whose log score is so far below the best (default: {LATTICE_BEAM:g})",
    )
    group.add_argument("--recognizer", metavar="MODULE:CLASS", help="default: pocketsphinx")


def speech_settings(arguments: Namespace) -> SpeechSettings:
    return SpeechSettings(**given_settings(arguments, SpeechSettings))


def input_format(arguments: Namespace, files: str | list[str] | None) -> str:
    """Return the format that the flag gives, or else the one that the files' names suggest."""
    names = files if isinstance(files, list) else [files or "-"]
    named = {match[1] if (match := _SUFFIX.search(name.lower())) else TEXT for name in names}
    chosen = arguments.input_format or (named.pop() if len(named) == 1 else None)
    if chosen is None:
        raise InputError("the names of the inputs suggest several formats. Give --input-format")
    if chosen in FORMATS:
        problem = "has no effect on text. Leave it out, or give --input-format"
        refuse_flags(arguments, ["pause", "lattice_beam", "recognizer"], problem)
    return chosen


def recognized(
    arguments: Namespace, files: str | list[str] | None
) -> "smt_decoder.Recognized | None":
    """Read a recogniser's output, or return None if the input is text or documents.

    A recogniser of the wrong language is refused before it starts.
    """
    if (chosen := input_format(arguments, files)) in FORMATS:
        return None
    from smt_decoder.formats.speech.recognizer import named_recognizer, require_language
    from smt_decoder.formats.speech.sphinx import PocketSphinx
    from smt_decoder.model.folder import ModelFolder

    recognizer = named_recognizer(arguments.recognizer) if arguments.recognizer else None
    if chosen == "wav":
        source_lang = ModelFolder(arguments.model).manifest.text.source_lang
        require_language((recognizer or PocketSphinx).language, source_lang)
    return smt_decoder.read_recognized(
        files or "-",
        chosen,
        pause=arguments.pause,
        lattice_beam=arguments.lattice_beam,
        recognizer=recognizer,
        encoding=arguments.encoding,
    )
