"""The `translate` command."""

import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from io import BufferedReader
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, cast

import smt_decoder
from smt_decoder.base.errors import InputError, require_range
from smt_decoder.base.progress import log
from smt_decoder.base.reviewing import UntranslatedLog
from smt_decoder.cli.documents import is_document
from smt_decoder.cli.flags import (
    add_glossary,
    add_protection,
    add_shared,
    call_with_flags,
    glossary_of,
    protection_of,
)
from smt_decoder.cli.runner import Command
from smt_decoder.cli.searching import FORCED, add_search, search_settings
from smt_decoder.cli.speech import add_speech, input_format, recognized, speech_settings
from smt_decoder.config.searches import CHART
from smt_decoder.config.settings import GRAPH_SIZE, MOST_NBEST, TIMED_FORMATS
from smt_decoder.files.edits import Checksums, sparing_edits
from smt_decoder.files.outputs import ending_of, require_safe_output
from smt_decoder.files.reading import read_lines, require_same_length, stream_blocks
from smt_decoder.files.storage import is_inside, locate
from smt_decoder.files.writing import output_stream
from smt_decoder.formats.bitext.matching import Text, matched, read_source, read_texts
from smt_decoder.formats.bitext.wmt import REFERENCE, SOURCE, holds_wmt
from smt_decoder.formats.documents.formats import TEXT, format_of_lines

if TYPE_CHECKING:
    from smt_decoder.formats.interface import InputLike

_OUTPUTS = ("output", "nbest_output", "alignment_output")


def _arguments(parser: ArgumentParser) -> None:
    add_shared(parser, "--model")
    parser.add_argument(
        "--input",
        metavar="F",
        help="text, a document, or a folder of them (default: standard input)",
    )
    parser.add_argument("--output", metavar="F", help="default: standard output")
    add_shared(parser, "--overwrite", help="replace even a translation that someone has corrected")
    add_shared(
        parser,
        "--source-trees",
        "--document-ids",
        "--encoding",
        "--tokenized",
        "--threads",
        "--no-checks",
    )
    add_glossary(parser, "a term must be rendered by one of its translations", markup=True)
    add_shared(parser, "--memory")
    group = parser.add_argument_group("more output")
    group.add_argument(
        "--output-format",
        choices=("text", "segments", "derivation", "jsonl", "srt"),
        help="segments: tokens with each phrase's source span; derivation: a hierarchical "
        "model's tree; jsonl: all that is known; "
        "srt: subtitles (default: srt from CTM or WAV to *.srt, else text)",
    )
    group.add_argument("--nbest", type=int, metavar="N", help="the length of each n-best list")
    group.add_argument("--nbest-output", metavar="F", help="n-best lists, in Moses's format")
    group.add_argument("--distinct", action="store_true", help="no two entries read the same")
    group.add_argument("--alignment-output", metavar="F", help="word links, as 3-4, source first")
    group.add_argument("--graph-output", metavar="DIR", help="search graphs, as OpenFst text")
    group.add_argument(
        "--graph-size",
        type=int,
        metavar="N",
        help=f"phrases that a graph keeps for each source word (default: {GRAPH_SIZE})",
    )
    add_protection(parser)
    add_speech(parser, documents=True)
    add_search(parser, FORCED)
    parser.add_argument("--reference", metavar="F", help="for --search forced: the translations")


def _translate(arguments: Namespace) -> None:
    if is_document(arguments):
        _translate_documents(arguments)
    else:
        _translate_lines(arguments)


def _translate_documents(arguments: Namespace) -> None:
    given_format = arguments.input_format
    arguments.input_format = input_format(arguments, None)
    _check(arguments)
    _load(arguments).translate_document(
        arguments.input or "-",
        arguments.output or "-",
        input_format=given_format,
        encoding=arguments.encoding,
        overwrite=arguments.overwrite,
    )


def decoding_of(arguments: Namespace) -> dict[str, Any]:
    """Return the arguments of `Translator` that are each made of several flags."""
    return {
        "glossary": glossary_of(arguments),
        "search": search_settings(arguments),
        "speech": speech_settings(arguments),
        "protection": protection_of(arguments),
    }


def _load(arguments: Namespace) -> "smt_decoder.Translator":
    return call_with_flags(smt_decoder.Translator, arguments, **decoding_of(arguments))


def _translate_lines(arguments: Namespace) -> None:
    """Translate the input batch by batch, and flush every output after each batch."""
    outputs = {name: path for name in _OUTPUTS if (path := vars(arguments)[name])}
    arguments.input_format = input_format(arguments, arguments.input)
    if arguments.output_format is None:
        is_timed = arguments.input_format in TIMED_FORMATS
        is_srt = is_timed and ending_of(arguments.output or "") == "srt"
        arguments.output_format = "srt" if is_srt else "text"
    _check(arguments)
    inputs = [arguments.input] if arguments.input_format == TEXT else []
    for name, path in outputs.items():
        content = format_of_lines(inputs, path)
        if name == "output" and arguments.output_format in ("jsonl", "srt"):
            content = arguments.output_format
        require_safe_output(path, content=content)
    search = search_settings(arguments)
    if arguments.output_format == "derivation" and search.method != CHART:
        raise InputError(
            "only a hierarchical model has a derivation. Give --output-format segments"
        )
    if arguments.memory and arguments.input_format != TEXT:
        raise InputError("--memory is for written text, not for speech. Leave it out")
    with sparing_edits(arguments.output, arguments.overwrite), ExitStack() as stack:
        paths = ({"output": None} | outputs).items()
        streams = {name: stack.enter_context(output_stream(path)) for name, path in paths}
        batches = _input_batches(arguments)
        translator = _load(arguments).for_stream()
        done = 0
        started = time.monotonic()
        left = stack.enter_context(UntranslatedLog())
        source = "standard input" if arguments.input in (None, "-") else arguments.input
        unit = "line" if arguments.input_format in (TEXT, "plf") else "utterance"
        for lines in batches:
            if not done and isinstance(lines, list):
                _require_other_text(lines, arguments)
            if arguments.markup and isinstance(lines, list):
                _check_markup(lines, done, source)
            results, texts = _results(translator, lines, done, arguments)
            left.add_lines(texts, source, done, unit)
            for name, stream in streams.items():
                stream.write("".join(f"{line}\n" for line in results[name]).encode())
                stream.flush()
            done += len(lines)
        log.info("Translated %d lines in %.1f s", done - left.count, time.monotonic() - started)


def _results(
    translator: "smt_decoder.Translator", lines: "InputLike", done: int, arguments: Namespace
) -> tuple[dict[str, list[str]], list[str]]:
    """Translate one batch. Return the lines for each output, and the best text for each line."""
    from smt_decoder.cli import formats

    if arguments.output_format == "srt" and isinstance(lines, smt_decoder.Recognized):
        return {"output": translator.subtitles(lines).split("\n")[:-1]}, []
    if arguments.method == FORCED and isinstance(lines, list):
        from smt_decoder.cli.forcing import forced_results

        references = _forced_references(lines, arguments)
        return forced_results(translator, lines, references, arguments.output_format == "jsonl")
    trace = arguments.output_format != "text" or bool(arguments.alignment_output)
    if not (trace or arguments.nbest or arguments.graph_output):
        texts = translator.translate(lines)
        return {"output": texts}, texts
    lists = translator.nbest(
        lines,
        arguments.nbest or 1,
        distinct=arguments.distinct,
        trace=trace,
        graph_output=arguments.graph_output,
        graph_size=arguments.graph_size,
    )
    best = [entries[0] for entries in lists]
    results = {}
    if arguments.nbest_output:
        results["nbest_output"] = formats.nbest_lines(lists, done)
    if arguments.alignment_output:
        results["alignment_output"] = list(map(formats.links, best))
    if arguments.output_format == "jsonl":
        output = [formats.as_json(*item, bool(arguments.nbest)) for item in enumerate(lists, done)]
    elif arguments.output_format == "segments":
        output = list(map(formats.segmented, best))
    elif arguments.output_format == "derivation":
        output = list(map(formats.derivation, best))
    else:
        output = [entry.text for entry in best]
    return results | {"output": output}, [entry.text for entry in best]


def _forced_references(lines: list[str], arguments: Namespace) -> list[str]:
    """Read the translation of each line. Of several references, the first is taken."""
    source = [Text(arguments.input, SOURCE, lines)]
    if holds_wmt(locate(arguments.input)):
        source = read_texts(arguments.input, SOURCE, arguments.encoding)
    others = read_texts(arguments.reference, REFERENCE, arguments.encoding)
    if not others[0].version:
        others = [others[0]._replace(lines=[line for text in others for line in text.lines])]
    references = matched(source + others).references[0]
    require_same_length((arguments.input, len(lines)), (arguments.reference, len(references)))
    return references


def _require_other_text(first_lines: list[str], arguments: Namespace) -> None:
    """Refuse an output that holds the very text which comes through a pipe."""
    if arguments.overwrite or arguments.input not in (None, "-") or arguments.output in (None, "-"):
        return
    file = locate(arguments.output)
    held = None
    if any(first_lines) and Checksums.of_file(file).is_foreign(file):
        with suppress(InputError):  # it is not text
            held = list(islice(read_lines([file], arguments.encoding), len(first_lines)))
    if held == first_lines:
        raise InputError(f"{file} holds the input and would be overwritten. Choose another name")


def _check_markup(lines: list[str], done: int, name: str) -> None:
    """Refuse bad markup, and name its line. `done` lines came before this batch."""
    from smt_decoder.preprocessing.glossary.markup import split_markup

    for number, line in enumerate(lines, done + 1):
        try:
            split_markup(line)
        except InputError as error:
            raise InputError(f"{name}, line {number}: {error}") from None


def _check(arguments: Namespace) -> None:
    """Refuse flags that do not go together."""
    if (arguments.method == FORCED) != bool(arguments.reference):
        raise InputError("--search forced and --reference go together. Give both or neither")
    if arguments.reference and (arguments.nbest or arguments.input in (None, "-")):
        raise InputError(
            "--search forced gives one result for each line. Give --input, and no --nbest"
        )
    is_plain_file = arguments.input not in (None, "-") and arguments.input_format == TEXT
    beside = {"--source-trees": arguments.source_trees, "--document-ids": arguments.document_ids}
    for flag, files in beside.items():
        if files and (arguments.reference or not is_plain_file):
            raise InputError(f"{flag} go with a file of text. Give --input, and no --reference")
    _check_speech_and_graphs(arguments)
    if arguments.nbest is not None:
        require_range("--nbest", arguments.nbest, 1, MOST_NBEST)
    has_place = arguments.nbest_output or (arguments.nbest and arguments.output_format == "jsonl")
    if bool(arguments.nbest) != bool(has_place):
        raise InputError("--nbest and --nbest-output go together. Give both or neither")
    if arguments.distinct and not arguments.nbest:
        raise InputError("--distinct has no effect without --nbest. Leave it out")


def _check_speech_and_graphs(arguments: Namespace) -> None:
    if arguments.graph_size is not None and not arguments.graph_output:
        raise InputError("--graph-size has no effect without --graph-output. Leave it out")
    if arguments.reference and (arguments.graph_output or arguments.input_format != TEXT):
        raise InputError("--search forced takes only text, and has no graph. Leave it out")
    if arguments.output_format == "srt":
        if arguments.input_format not in TIMED_FORMATS:
            raise InputError("subtitles need words with times. Give --input-format ctm or wav")
        if arguments.nbest or arguments.alignment_output or arguments.graph_output:
            raise InputError("subtitles come with no other output. Ask for that in another run")
    if arguments.graph_output:
        for name in (*_OUTPUTS, "input"):
            path = vars(arguments)[name]
            if path and is_inside(locate(path), locate(arguments.graph_output)):
                raise InputError(
                    f"{path} is inside --graph-output, which is replaced. Put it elsewhere"
                )


def _input_batches(arguments: Namespace) -> Iterable["InputLike"]:
    """Read the input. A file is checked whole first; standard input is answered as it arrives."""
    path = arguments.input
    encoding = arguments.encoding
    is_stream = path in (None, "-")
    if is_stream and arguments.input_format == "plf" and not arguments.graph_output:
        from smt_decoder.formats.reading import arriving_plf

        return arriving_plf(arguments.pause, arguments.lattice_beam, arguments.recognizer, encoding)
    if (speech_input := recognized(arguments, path)) is not None:
        return [speech_input]
    if not is_stream:
        from smt_decoder.formats.annotated import annotated

        lines = read_source(str(path), encoding)
        return [annotated(lines, arguments.source_trees, arguments.document_ids, encoding)]
    stdin = cast(BufferedReader, sys.stdin.buffer)
    blocks = stream_blocks(stdin, "standard input", eager=True, encoding=encoding)
    return [list(chain.from_iterable(blocks))] if arguments.graph_output else blocks


TRANSLATE = Command(
    "translate",
    "translate lines, documents or speech",
    _arguments,
    _translate,
    writes=_OUTPUTS,
    main_flags="--model --input --output --encoding --tokenized --threads --glossary --memory "
    "--nbest --nbest-output --pop-limit",
)
