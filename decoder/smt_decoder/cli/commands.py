"""The commands that need no Spark. Each imports what it needs when it runs, so help is quick."""

import json
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import asdict, fields, replace
from io import BufferedReader
from typing import cast

import smt_decoder
from smt_decoder.cli.runner import Command
from smt_decoder.errors import InputError, require_range
from smt_decoder.files.reading import find_files, read_parallel, read_text, stream_blocks
from smt_decoder.files.storage import locate
from smt_decoder.files.writing import output_stream, require_not_an_input
from smt_decoder.progress import log
from smt_decoder.settings import METRICS, MOST_NBEST, TUNING_ITERATIONS, SearchSettings

_SEARCH_HELP = {
    "pop_limit": "hypotheses that cube pruning offers to each stack",
    "stack_size": "hypotheses that each stack keeps",
    "beam_threshold": "drop hypotheses below this share of the best one's probability; 0: none",
    "distortion_limit": "the longest jump between source phrases; 0: monotone",
    "table_limit": "translations kept for each source phrase; 0: all",
}


def add_model(parser: ArgumentParser, text: str = "the model folder") -> None:
    parser.add_argument("--model", required=True, metavar="DIR", help=text)


def add_files(parser: ArgumentParser, flag: str, text: str, required: bool = True) -> None:
    parser.add_argument(flag, nargs="+", action="extend", required=required, metavar="F", help=text)


def add_tokenized(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--tokenized", action="store_true", help="split on spaces and change nothing"
    )


def add_languages(parser: ArgumentParser, note: str) -> None:
    for side, example in (("source", "fr"), ("target", "en")):
        parser.add_argument(f"--{side}-lang", metavar="CODE", help=f"such as {example}; {note}")


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for tuning (default: 0)")


def _add_threads(parser: ArgumentParser) -> None:
    parser.add_argument("--threads", type=int, metavar="N", help="default: one per core")


def _translate_arguments(parser: ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument("--input", metavar="F", help="default: standard input")
    parser.add_argument("--output", metavar="F", help="default: standard output")
    add_tokenized(parser)
    _add_threads(parser)
    parser.add_argument("--nbest", type=int, metavar="N", help="the length of each n-best list")
    parser.add_argument("--nbest-output", metavar="F", help="n-best lists, in Moses's format")
    group = parser.add_argument_group("search (the defaults are the model's own)")
    for field in fields(SearchSettings):
        kind = type(field.default)
        flag, metavar = "--" + field.name.replace("_", "-"), "N" if kind is int else "X"
        group.add_argument(flag, type=kind, metavar=metavar, help=_SEARCH_HELP[field.name])


def _translate(arguments: Namespace) -> None:
    from smt_decoder.model.manifest import read_manifest
    from smt_decoder.moses.nbest import format_nbest

    _check_outputs(arguments)
    given = {
        name: value for name in _SEARCH_HELP if (value := getattr(arguments, name)) is not None
    }
    search = replace(read_manifest(locate(arguments.model)).search, **given)
    batches = _input_batches(arguments.input)
    with ExitStack() as stack:
        output = stack.enter_context(output_stream(arguments.output))
        lists = arguments.nbest and stack.enter_context(output_stream(arguments.nbest_output))
        translator = smt_decoder.Translator(
            arguments.model,
            tokenized=arguments.tokenized,
            search=search,
            threads=arguments.threads,
        )
        done, started = 0, time.monotonic()
        for lines in batches:
            if lists:
                entries = translator.nbest(lines, arguments.nbest)
                lists.write("".join(format_nbest(entries, done)).encode())
                translations = [best.text for best, *_ in entries]
            else:
                translations = translator.translate(lines)
            output.write("".join(f"{line}\n" for line in translations).encode())
            output.flush()
            done += len(lines)
        log.info("Translated %d lines in %.1f s", done, time.monotonic() - started)


def _check_outputs(arguments: Namespace) -> None:
    if (arguments.nbest is None) != (arguments.nbest_output is None):
        raise InputError("--nbest and --nbest-output go together. Give both or neither")
    if arguments.nbest is not None:
        require_range("--nbest", arguments.nbest, 1, MOST_NBEST)
    outputs = [name for name in (arguments.output, arguments.nbest_output) if name]
    if len({locate(name).resolve() for name in outputs}) < len(outputs):
        raise InputError("--output and --nbest-output name the same file. Give each its own")
    for name in outputs if arguments.input not in (None, "-") else ():
        require_not_an_input(name, find_files(arguments.input))


def _input_batches(path: str | None) -> Iterable[list[str]]:
    """A file is checked whole before any work. Standard input is answered as it arrives."""
    if path not in (None, "-"):
        return [read_text(str(path))]
    return stream_blocks(cast(BufferedReader, sys.stdin.buffer), "standard input", eager=True)


def _tune_arguments(parser: ArgumentParser) -> None:
    add_model(parser, "the model folder; its weights.txt is replaced")
    parser.add_argument("--source", required=True, metavar="F", help="the dev set's source text")
    add_files(parser, "--reference", "its translations, one file for each reference")
    add_seed(parser)
    parser.add_argument(
        "--iterations",
        type=int,
        default=TUNING_ITERATIONS,
        metavar="N",
        help="at most this many (default: %(default)s)",
    )
    add_tokenized(parser)
    _add_threads(parser)


def _tune(arguments: Namespace) -> None:
    result = smt_decoder.tune(
        arguments.model,
        arguments.source,
        arguments.reference,
        seed=arguments.seed,
        iterations=arguments.iterations,
        tokenized=arguments.tokenized,
        threads=arguments.threads,
    )
    print(f"Dev BLEU, lower-cased: {result.history[0]:.2f} before, {result.bleu:.2f} after")


def _score_arguments(parser: ArgumentParser) -> None:
    add_files(parser, "--hypothesis", "detokenised translations, one file for each system")
    add_files(parser, "--reference", "one file for each reference")
    parser.add_argument("--lowercase", action="store_true", help="ignore case")
    parser.add_argument(
        "--metrics", nargs="+", choices=METRICS, default=METRICS, help="default: all; TER is slow"
    )
    parser.add_argument("--json", action="store_true", help="print a list with one object a system")


def _score(arguments: Namespace) -> None:
    texts = {
        str(path): read_parallel(path, arguments.reference)
        for path in find_files(arguments.hypothesis)
    }
    systems = {
        name: smt_decoder.score(*text, lowercase=arguments.lowercase, metrics=arguments.metrics)
        for name, text in texts.items()
    }
    if arguments.json:
        report = [
            {"hypothesis": name, **{metric: asdict(score) for metric, score in scores.items()}}
            for name, scores in systems.items()
        ]
        print(json.dumps(report, indent=2))
        return
    for name, scores in systems.items():
        print(name)
        for metric, score in scores.items():
            print(f"  {metric:<4} {score.score:6.2f}  {score.signature}")


def _import_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--moses-ini", required=True, metavar="F", help="names the text tables")
    add_model(parser, "the folder to write")
    add_languages(parser, "with both, the model takes and gives raw text")


def _import(arguments: Namespace) -> None:
    smt_decoder.import_moses(
        arguments.moses_ini,
        arguments.model,
        source_lang=arguments.source_lang,
        target_lang=arguments.target_lang,
    )


COMMANDS = [
    Command("translate", "translate text, line by line", _translate_arguments, _translate),
    Command("tune", "tune a model's weights on a dev set, by MERT", _tune_arguments, _tune),
    Command("score", "BLEU, chrF and TER, through sacrebleu", _score_arguments, _score),
    Command("import", "make a model from a Moses system's text files", _import_arguments, _import),
]
