"""The commands that run on Spark."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable
from dataclasses import fields

import spark_smt
from smt_decoder.cli.commands import add_files, add_languages, add_model, add_seed, add_tokenized
from smt_decoder.cli.runner import Command
from spark_smt.settings import (
    ALIGN_SYMMETRIZATION,
    ALIGNER_SETTINGS,
    DEFAULT_MAX_TRANSLATIONS,
    DEFAULT_MIN_COUNT,
    PRUNED_FROM_PAIRS,
    SYMMETRIZATIONS,
    SparkSettings,
    TrainingSettings,
)

_SETTINGS_HELP = {
    "max_length": "leave out pairs with more tokens on a side",
    "max_ratio": "leave out pairs with one side over this many times as long as the other",
    "stem_length": "align words by so many first letters; 0: whole words",
    "model1_iterations": "of IBM Model 1",
    "hmm_iterations": "of the HMM",
    "symmetrize": ", ".join(SYMMETRIZATIONS),
    "posterior_threshold": "for --symmetrize posterior",
    "max_phrase_length": "words on each side of a phrase pair",
    "lm_order": "the longest n-gram of the language model",
}


def _add_settings(parser: ArgumentParser, names: Iterable[str], **defaults: str) -> None:
    group = parser.add_argument_group("settings")
    for name in names:
        default = defaults.get(name, getattr(TrainingSettings, name))
        group.add_argument(
            "--" + name.replace("_", "-"),
            type=type(default),
            default=default,
            metavar={int: "N", float: "X", str: "NAME"}[type(default)],
            help=f"{_SETTINGS_HELP[name]} (default: {default})",
        )


def _add_pruning(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        f"pruning (by default none under {PRUNED_FROM_PAIRS:,} pairs)"
    )
    group.add_argument(
        "--min-count",
        type=int,
        nargs="+",
        metavar="N",
        help="of a phrase pair with 1, 2, ... source words; the last N holds for longer ones "
        f"(default: {' '.join(map(str, DEFAULT_MIN_COUNT))})",
    )
    group.add_argument(
        "--max-translations",
        type=int,
        metavar="N",
        help=f"of each source phrase; 0: all (default: {DEFAULT_MAX_TRANSLATIONS})",
    )
    group.add_argument(
        "--significance",
        type=_number_or_name,
        metavar="X",
        help="a+e, a-e or a number: the -log p of Fisher's test to exceed (default: no test)",
    )


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _settings(arguments: Namespace) -> TrainingSettings:
    names = {field.name for field in fields(TrainingSettings)}
    return TrainingSettings(
        **{key: value for key, value in vars(arguments).items() if key in names}
    )


def _add_spark(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("Spark")
    group.add_argument("--master", metavar="URL", help="default: all cores of this machine")
    group.add_argument(
        "--work-dir", metavar="DIR", help="for temporary files (default: beside the output)"
    )
    group.add_argument(
        "--conf",
        type=_property,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a Spark property; may be repeated",
    )


def _property(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} has no value. Write it as spark.executor.cores=4")
    return key, value


def _spark(arguments: Namespace) -> SparkSettings:
    return SparkSettings(
        master=arguments.master, work_dir=arguments.work_dir, conf=dict(arguments.conf)
    )


def _add_corpus(parser: ArgumentParser, language_note: str) -> None:
    add_files(parser, "--source", "paths or globs of plain or compressed text")
    add_files(parser, "--target", "the translations, line for line")
    add_languages(parser, language_note)
    add_tokenized(parser)


def _demo_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--model", metavar="DIR", help="keep the model here")


def _demo(arguments: Namespace) -> None:
    from spark_smt.demo import run_demo

    run_demo(arguments.model)


def _train_arguments(parser: ArgumentParser) -> None:
    _add_corpus(parser, "needed unless --tokenized")
    add_model(parser, "the folder to write")
    parser.add_argument("--dev-source", metavar="F", help="tune on this text after training")
    add_files(parser, "--dev-reference", "its translations, a file for each reference", False)
    add_seed(parser)
    add_files(parser, "--alignments", "links made elsewhere, as 3-4, instead of aligning", False)
    add_files(parser, "--lm-text", "more target text for the language model", False)
    parser.add_argument("--lm", metavar="ARPA", help="use this language model; estimate none")
    _add_settings(parser, _SETTINGS_HELP)
    _add_pruning(parser)
    _add_spark(parser)


def _train(arguments: Namespace) -> None:
    spark_smt.train(
        arguments.source,
        arguments.target,
        arguments.model,
        source_lang=arguments.source_lang,
        target_lang=arguments.target_lang,
        tokenized=arguments.tokenized,
        dev_source=arguments.dev_source,
        dev_reference=arguments.dev_reference,
        seed=arguments.seed,
        alignments=arguments.alignments,
        lm_text=arguments.lm_text,
        lm=arguments.lm,
        settings=_settings(arguments),
        spark=_spark(arguments),
    )


def _align_arguments(parser: ArgumentParser) -> None:
    _add_corpus(parser, "for tokenising raw text")
    parser.add_argument("--output", metavar="F", help="default: standard output")
    _add_settings(
        parser, ("max_length", "max_ratio", *ALIGNER_SETTINGS), symmetrize=ALIGN_SYMMETRIZATION
    )
    _add_spark(parser)


def _align(arguments: Namespace) -> None:
    spark_smt.align(
        arguments.source,
        arguments.target,
        arguments.output,
        source_lang=arguments.source_lang,
        target_lang=arguments.target_lang,
        tokenized=arguments.tokenized,
        settings=_settings(arguments),
        spark=_spark(arguments),
    )


def _lm_arguments(parser: ArgumentParser) -> None:
    add_files(parser, "--text", "paths or globs of plain or compressed text")
    parser.add_argument("--arpa", required=True, metavar="F", help="the file to write")
    parser.add_argument(
        "--order",
        type=int,
        default=TrainingSettings.lm_order,
        metavar="N",
        help="the longest n-gram (default: %(default)s)",
    )
    parser.add_argument("--lang", metavar="CODE", help="such as en; for tokenising raw text")
    add_tokenized(parser)
    _add_spark(parser)


def _lm(arguments: Namespace) -> None:
    spark_smt.estimate_lm(
        arguments.text,
        arguments.arpa,
        order=arguments.order,
        lang=arguments.lang,
        tokenized=arguments.tokenized,
        spark=_spark(arguments),
    )


def _filter_arguments(parser: ArgumentParser) -> None:
    add_model(parser, "the full model")
    add_files(parser, "--input", "the text that will be translated or tuned on")
    parser.add_argument("--output", required=True, metavar="DIR", help="the folder to write")
    add_tokenized(parser)
    _add_spark(parser)


def _filter(arguments: Namespace) -> None:
    spark_smt.filter_model(
        arguments.model,
        arguments.input,
        arguments.output,
        tokenized=arguments.tokenized,
        spark=_spark(arguments),
    )


COMMANDS = [
    Command("demo", "train, tune and translate on a small built-in corpus", _demo_arguments, _demo),
    Command("train", "train a model, and tune it on a dev set", _train_arguments, _train),
    Command("align", "link the words of a parallel corpus", _align_arguments, _align),
    Command("lm", "estimate a Kneser-Ney language model, as ARPA", _lm_arguments, _lm),
    Command("filter", "cut a model down to what some files need", _filter_arguments, _filter),
]
