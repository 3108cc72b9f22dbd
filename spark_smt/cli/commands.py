"""The commands that run on Spark."""

from argparse import ArgumentParser, Namespace

import spark_smt
from smt_decoder.cli import filtering
from smt_decoder.cli.flags import (
    add_corpus,
    add_encoding,
    add_files,
    add_model,
    add_no_checks,
    add_overwrite,
    add_tokenized,
)
from smt_decoder.cli.runner import Command
from smt_decoder.cli.setting_flags import add_setting_flags, given_settings
from smt_decoder.config.settings import TuningSettings
from spark_smt.cli.aligning import COMMANDS as ALIGNING
from spark_smt.cli.cleaning import CLEAN
from spark_smt.cli.flags import (
    NO_CHECKS,
    add_dictionary,
    add_learn_from,
    add_parallel_text,
    add_spark,
    add_text_rules,
    learn_from,
    parallel_text,
    print_rehearsal,
    spark_settings,
    training_settings,
)
from spark_smt.cli.sparse_tuning import TUNE_SPARSE
from spark_smt.config.settings import RECIPES, TrainingSettings


def _demo_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--model", metavar="DIR", help="keep the model here")


def _demo(arguments: Namespace) -> None:
    from spark_smt.demo import run_demo

    run_demo(arguments.model)


def _add_dev_set(parser: ArgumentParser) -> None:
    parser.add_argument("--dev-source", metavar="F", help="tune on this text afterwards")
    add_files(
        parser, "--dev-reference", "its translations, a file for each reference", required=False
    )
    add_files(parser, "--dev-corpus", "or both in one, as for --corpus", required=False)
    parser.add_argument(
        "--no-tune",
        dest="tune",
        action="store_false",
        help="keep the starting weights; else, with no dev set, pairs are held out to tune on",
    )
    add_no_checks(parser, NO_CHECKS)


def _train_arguments(parser: ArgumentParser) -> None:
    add_parallel_text(parser, "needed unless --tokenized")
    parser.add_argument(
        "--spoken", action="store_true", help="for speech: a source with no case or punctuation"
    )
    add_model(parser, "the folder to write")
    add_overwrite(parser)
    _add_dev_set(parser)
    add_setting_flags(
        parser.add_argument_group("tuning"), TuningSettings, ["seed", "metric", "runs"]
    )
    add_files(
        parser, "--alignments", "links made elsewhere, as 3-4, instead of aligning", required=False
    )
    add_dictionary(parser)
    add_learn_from(parser)
    add_files(
        parser,
        "--target-trees",
        "the target's parses, in CoNLL-U or in brackets, to label a grammar with",
        required=False,
    )
    add_files(parser, "--lm-text", "more target text for the language model", required=False)
    add_files(
        parser, "--lm", "ARPA language models to use instead of estimating one", required=False
    )
    add_files(parser, "--extra-lm", "ARPA language models to use as well", required=False)
    parser.add_argument(
        "--recipe",
        choices=RECIPES,
        default="default",
        help="best: split, back off and reorder as suits the corpus. moses: Moses's standard "
        "features, no pruning, and MERT. Other flags change a recipe",
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="show what would run, and estimate its needs"
    )
    add_setting_flags(parser.add_argument_group("settings"), TrainingSettings)
    add_spark(parser)


def _train(arguments: Namespace) -> None:
    # Given links replace a recipe's, which is no mistake of the user's.
    defaults = {"symmetrize": TrainingSettings.symmetrize} if arguments.alignments else {}
    tuning = given_settings(arguments, TuningSettings)
    tuning.pop("optimizer", None)  # it is stored with the model, so `settings` has it
    rehearsal = spark_smt.train(
        **parallel_text(arguments),
        model=arguments.model,
        spoken=arguments.spoken,
        dev_source=arguments.dev_source,
        dev_reference=arguments.dev_reference,
        dev_corpus=arguments.dev_corpus,
        tune=arguments.tune,
        **tuning,
        checks=arguments.checks,
        alignments=arguments.alignments,
        dictionary=arguments.dictionary,
        learn_from=learn_from(arguments),
        lm_text=arguments.lm_text,
        lm=arguments.lm,
        extra_lm=arguments.extra_lm,
        target_trees=arguments.target_trees,
        settings=training_settings(arguments, **defaults),
        spark=spark_settings(arguments),
        dry_run=arguments.dry_run,
        overwrite=arguments.overwrite,
    )
    if rehearsal:
        print_rehearsal(rehearsal)
        if not rehearsal["stages"]:
            print(f"The tables of {arguments.model} are up to date")


def _adapt_arguments(parser: ArgumentParser) -> None:
    add_model(parser, "the general model")
    parser.add_argument("--output", required=True, metavar="DIR", help="the folder to write")
    add_overwrite(parser)
    add_files(parser, "--source", "in-domain text", required=False)
    add_files(parser, "--target", "its translations, line for line", required=False)
    add_corpus(parser)
    add_files(
        parser, "--lm-text", "in-domain target text; alone, it adds no phrases", required=False
    )
    parser.add_argument("--domain-model", metavar="DIR", help="instead of text, a model of it")
    _add_dev_set(parser)
    add_setting_flags(parser, TuningSettings, ["seed"])
    add_spark(parser)


def _adapt(arguments: Namespace) -> None:
    spark_smt.adapt(
        model=arguments.model,
        output=arguments.output,
        overwrite=arguments.overwrite,
        source=arguments.source,
        target=arguments.target,
        corpus=arguments.corpus,
        columns=arguments.columns,
        encoding=arguments.encoding,
        lm_text=arguments.lm_text,
        domain_model=arguments.domain_model,
        dev_source=arguments.dev_source,
        dev_reference=arguments.dev_reference,
        dev_corpus=arguments.dev_corpus,
        tune=arguments.tune,
        **given_settings(arguments, TuningSettings),
        checks=arguments.checks,
        spark=spark_settings(arguments),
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
    parser.add_argument(
        "--prune",
        type=int,
        nargs="+",
        default=[0],
        metavar="N",
        help="drop n-grams of 1, 2, ... words that occur at most so often, as lmplz does",
    )
    parser.add_argument(
        "--size", type=int, metavar="N", help="prune to so many n-grams, by relative entropy"
    )
    parser.add_argument("--lang", metavar="CODE", help="such as en; for tokenising raw text")
    add_encoding(parser)
    add_tokenized(parser)
    add_text_rules(parser)
    add_spark(parser)


def _lm(arguments: Namespace) -> None:
    spark_smt.estimate_lm(
        arguments.text,
        arguments.arpa,
        order=arguments.order,
        prune=arguments.prune,
        size=arguments.size,
        lang=arguments.lang,
        text_rules=arguments.text_rules,
        tokenized=arguments.tokenized,
        encoding=arguments.encoding,
        spark=spark_settings(arguments),
    )


def _filter_arguments(parser: ArgumentParser) -> None:
    filtering.FILTER.add_arguments(parser)
    add_spark(parser)


def _filter(arguments: Namespace) -> None:
    spark_smt.filter_model(**filtering.filter_arguments(arguments), spark=spark_settings(arguments))


FILTER = filtering.FILTER._replace(add_arguments=_filter_arguments, run=_filter)
COMMANDS = [
    Command("demo", "train, tune and translate on a small built-in corpus", _demo_arguments, _demo),
    Command("train", "train a model, and tune it", _train_arguments, _train),
    Command("adapt", "add in-domain phrases and n-grams to a model", _adapt_arguments, _adapt),
    TUNE_SPARSE,
    CLEAN,
    *ALIGNING,
    Command("lm", "estimate a Kneser-Ney language model, as ARPA", _lm_arguments, _lm),
]
