"""The commands for job files."""

import json
import sys
from argparse import ArgumentParser, Namespace
from typing import Any

import spark_smt
from smt_decoder.cli.flags import call_with_flags
from smt_decoder.cli.runner import REFUSED, Command
from smt_decoder.config.settings import ALL_METRICS
from spark_smt.cli.flags import add_spark, print_rehearsal, spark_settings


def _run_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB.toml", help="the job file")
    parser.add_argument(
        "--dry-run", action="store_true", help="show what would run and why, and estimate its needs"
    )
    parser.add_argument(
        "--force", action="store_true", help="publish a model that would be refused"
    )
    parser.add_argument(
        "--full", action="store_true", help="train on the whole corpus, even if an update would do"
    )
    parser.add_argument(
        "--model", nargs="+", metavar="NAME", help="of a job with several, make only these"
    )
    parser.add_argument("--json", action="store_true", help="print the run's summary")
    add_spark(parser)


def _run(arguments: Namespace) -> int | None:
    """Run a job and print its outcome. Return the exit status REFUSED if its model is refused."""
    summary = call_with_flags(spark_smt.run_job, arguments, spark=spark_settings(arguments))
    is_refused = summary["status"] == "refused"
    if arguments.json:
        print(json.dumps(summary, indent=1))
    else:
        _print_results(summary)
        for name, own in summary.get("models", {}).items():
            print(f"{name}: {own['message']}")
            _print_results(own)
    if is_refused or not arguments.json:
        print(summary["message"], file=sys.stderr if is_refused else sys.stdout)
    return REFUSED if is_refused else None


def _print_results(summary: dict[str, Any]) -> None:
    """Print what a dry run has found, or a model's scores."""
    if (reason := summary.get("full_build")) and summary.get("previous_version", True):
        print(f"A full build, since {reason}")
    if update := summary.get("update"):
        print(f"An update with {update['pairs']:,} pairs that have come since the last full build")
    if "estimate" in summary:
        print_rehearsal(summary)
    for name, test in summary.get("tests", {}).items():
        scores = (
            f"{metric} {test[metric]['score']:.2f}"
            for metric in (*ALL_METRICS, "terms")
            if metric in test
        )
        print(f"{name}: {', '.join(scores)}")


def _rollback_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB.toml", help="the job file")
    parser.add_argument("--model", metavar="NAME", help="which one, if the job has several")
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--to", type=int, metavar="N", help="default: the version before")
    group.add_argument("--list", action="store_true", help="only list the versions that are kept")


def _rollback(arguments: Namespace) -> None:
    from spark_smt.job.running import list_versions

    if not arguments.list:
        number = spark_smt.rollback(arguments.job, arguments.to, model=arguments.model)
        print(f"Version {number} is current")
        return
    for version in list_versions(arguments.job, arguments.model):
        tests = version.get("tests", {})
        notes = [f"{name} BLEU {test['BLEU']['score']:.2f}" for name, test in tests.items()]
        if version["is_current"]:
            notes.append("current")
        if version.get("rolled_back"):
            notes.append("rolled back")
        print(version["version"], version.get("published", "damaged"), *notes, sep="  ")


COMMANDS = [
    Command("run", "train, tune, test and publish as a job file says", _run_arguments, _run),
    Command(
        "rollback", "go back to an earlier version of a job's model", _rollback_arguments, _rollback
    ),
]
