"""The flags for a corpus, `TrainingSettings` and `SparkSettings`."""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from smt_decoder.cli.flags import add_corpus, add_files, add_languages, add_tokenized
from spark_smt.aligner_settings import ALIGNERS, WORD_SCORES
from spark_smt.settings import (
    DEFAULT_MAX_TRANSLATIONS,
    DEFAULT_MIN_COUNT,
    PRUNED_FROM_PAIRS,
    SMOOTHINGS,
    SYMMETRIZATIONS,
    SparkSettings,
    TrainingSettings,
)

_SETTINGS_HELP = {
    "max_length": "leave out pairs with more tokens on a side",
    "max_ratio": "leave out pairs with one side over this many times as long as the other",
    "aligner": ", ".join(ALIGNERS),
    "stem_length": "align words by so many first letters; 0, as for ibm1 to ibm4: whole words",
    "model1_iterations": "of IBM Model 1; 5 for ibm1 and ibm2",
    "model2_iterations": "of Model 2; 5 for ibm2",
    "hmm_iterations": "of the HMM",
    "model3_iterations": "of Model 3",
    "model4_iterations": "of Model 4",
    "positions": "Model 2's form: table, or fast_align's diagonal",
    "agreement": "train both directions by agreement (default: all but ibm1 and ibm2)",
    "dictionary_weight": "an entry of --dictionary counts as so many links",
    "samples": "sub-corpora that Anymalign draws (default: 20 for each pair)",
    "seconds": "stop sampling after so long",
    "ngrams": "Anymalign indexes up to so many words as one, from 1 to 4",
    "sampling_seed": "for Anymalign",
    "word_scores": f"for Cutnalign: {', '.join(WORD_SCORES)}",
    "cut_threshold": "Cutnalign stops at a block whose best cut is above this, from 0 to 2",
    "symmetrize": f"{', '.join(SYMMETRIZATIONS)}; the last for ibm1 to ibm4 and anymalign",
    "posterior_threshold": "for --symmetrize posterior",
    "max_phrase_length": "words on each side of a phrase pair",
    "lm_order": "the longest n-gram of the language model",
    "smoothing": f"of phrase probabilities: {', '.join(SMOOTHINGS)}",
    "count_features": "scores that mark rare phrase pairs: inverse, bins or none",
    "reordering": "wbe- or hier-, then monotonicity, msd, mslr or leftright; or none",
    "word_classes": "add a language model of so many classes of target words; 0: none",
    "class_lm_order": "the longest n-gram of that model",
}


def add_settings(
    parser: ArgumentParser, names: Iterable[str] = _SETTINGS_HELP, **defaults: object
) -> None:
    """A flag that is left out is None, so that a recipe may decide it."""
    group = parser.add_argument_group("settings")
    for name in names:
        default = defaults.get(name, getattr(TrainingSettings, name))
        flag = "--" + name.replace("_", "-")
        if name == "agreement":
            group.add_argument(flag, action=BooleanOptionalAction, help=_SETTINGS_HELP[name])
            continue
        if is_list := isinstance(default, tuple):
            default = " ".join(default) or "none"
        example = {"samples": 1, "seconds": 1.0}.get(name, default)
        kind = next(kind for kind in (int, float, str) if isinstance(example, kind))
        group.add_argument(
            flag,
            type=kind,
            nargs="+" if is_list else None,
            metavar={int: "N", float: "X", str: "NAME"}[kind],
            help=_SETTINGS_HELP[name] + ("" if default is None else f" (default: {default})"),
        )


def add_parallel_text(parser: ArgumentParser, language_note: str) -> None:
    add_files(parser, "--source", "paths or globs of plain or compressed text", required=False)
    add_files(parser, "--target", "the translations, line for line", required=False)
    add_corpus(parser)
    add_languages(parser, language_note)
    add_tokenized(parser)


def parallel_text(arguments: Namespace) -> dict[str, Any]:
    names = "source target corpus columns encoding source_lang target_lang tokenized"
    return {name: vars(arguments)[name] for name in names.split()}


def add_dictionary(parser: ArgumentParser) -> None:
    add_files(
        parser,
        "--dictionary",
        "known translations of words, as a prior for aligning",
        required=False,
    )


def add_pruning(parser: ArgumentParser) -> None:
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


def training_settings(arguments: Namespace, **defaults: object) -> TrainingSettings:
    given = {field.name: vars(arguments).get(field.name) for field in fields(TrainingSettings)}
    changes = {name: value for name, value in given.items() if value is not None}
    return TrainingSettings.recipe(vars(arguments).get("recipe", "default"), **defaults | changes)


def add_spark(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("Spark")
    group.add_argument(
        "--master",
        metavar="URL",
        help="or sc://HOST:PORT for Spark Connect (default: this machine)",
    )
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


def spark_settings(arguments: Namespace) -> SparkSettings:
    return SparkSettings(
        master=arguments.master, work_dir=arguments.work_dir, conf=dict(arguments.conf)
    )
