"""The commands that need no Spark. Each imports what it needs when it runs, so help is quick."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

import smt_decoder
from smt_decoder.cli.flags import (
    add_corpus,
    add_encoding,
    add_files,
    add_languages,
    add_model,
    add_threads,
    add_tokenized,
    add_tuning,
)
from smt_decoder.cli.inspecting import INSPECTING
from smt_decoder.cli.runner import Command
from smt_decoder.cli.translating import TRANSLATE
from smt_decoder.files.reading import find_files, read_parallel
from smt_decoder.settings import METRICS, TuningSettings


def _tune_arguments(parser: ArgumentParser) -> None:
    add_model(parser, "the model folder; its weights.txt is replaced")
    parser.add_argument("--source", metavar="F", help="the dev set's source text")
    add_files(parser, "--reference", "its translations, one file for each reference", False)
    add_corpus(parser)
    add_tuning(parser, "the model's own")
    parser.add_argument(
        "--iterations",
        type=int,
        default=TuningSettings.iterations,
        metavar="N",
        help="at most this many in a run (default: %(default)s)",
    )
    add_tokenized(parser)
    add_threads(parser)


def _tune(arguments: Namespace) -> None:
    result = smt_decoder.tune(
        arguments.model,
        arguments.source,
        arguments.reference,
        corpus=arguments.corpus,
        columns=arguments.columns,
        encoding=arguments.encoding,
        seed=arguments.seed,
        iterations=arguments.iterations,
        optimizer=arguments.optimizer,
        metric=arguments.metric,
        runs=arguments.runs,
        tokenized=arguments.tokenized,
        threads=arguments.threads,
    )
    change = f"{result.scores[0]:.2f} before, {result.score:.2f} after"
    print(f"Dev {arguments.metric}, lower-cased: {change}")


def _score_arguments(parser: ArgumentParser) -> None:
    add_files(parser, "--hypothesis", "detokenised translations, one file for each system")
    add_files(parser, "--reference", "one file for each reference")
    parser.add_argument("--lowercase", action="store_true", help="ignore case")
    parser.add_argument(
        "--metrics", nargs="+", choices=METRICS, default=METRICS, help="default: all; TER is slow"
    )
    parser.add_argument("--json", action="store_true", help="print a list with one object a system")
    add_encoding(parser)


def _score(arguments: Namespace) -> None:
    texts = {
        str(path): read_parallel(path, arguments.reference, arguments.encoding)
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
    add_encoding(parser)


def _import(arguments: Namespace) -> None:
    smt_decoder.import_moses(
        arguments.moses_ini,
        arguments.model,
        source_lang=arguments.source_lang,
        target_lang=arguments.target_lang,
        encoding=arguments.encoding,
    )


def _export_arguments(parser: ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument("--output", required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--input", metavar="F", help="also write this text as Moses must get it")
    add_encoding(parser)


def _export(arguments: Namespace) -> None:
    smt_decoder.export_moses(
        arguments.model, arguments.output, text=arguments.input, encoding=arguments.encoding
    )


COMMANDS = [
    TRANSLATE,
    Command("tune", "tune a model's weights on a dev set", _tune_arguments, _tune),
    Command("score", "BLEU, chrF and TER, through sacrebleu", _score_arguments, _score),
    Command("import", "make a model from a Moses system's text files", _import_arguments, _import),
    Command("export", "write a model as a Moses system", _export_arguments, _export),
    *INSPECTING,
]
