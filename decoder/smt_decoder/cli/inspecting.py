"""The commands that look inside a model."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

import smt_decoder
from smt_decoder.base.errors import InputError, require_range
from smt_decoder.base.progress import log
from smt_decoder.cli.flags import add_shared
from smt_decoder.cli.runner import Command
from smt_decoder.config.settings import ALL_METRICS

_LOOKUP_COLUMNS = {
    "p_target_given_source": "p(t|s)",
    "p_source_given_target": "p(s|t)",
    "count": "count",
    "alignment": "links",
}


def _info_arguments(parser: ArgumentParser) -> None:
    add_shared(parser, "--model")
    parser.add_argument("--json", action="store_true", help="print all that is known, as JSON")


def _info(arguments: Namespace) -> None:
    info = smt_decoder.model_info(arguments.model)
    if arguments.json:
        print(json.dumps(info, indent=1))
        return
    for title, items in _sections(info):
        if items:
            print(title)
        for name, value in items.items():
            print(f"  {name:<22} {_shown(value)}")


def _sections(info: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the title and the items of each section that `info` prints."""
    provenance = info["provenance"]
    version = info["version"] or {}
    published = {key: version[key] for key in ("version", "published") if key in version}
    yield "Model", {"format_version": info["format_version"], **info["text"], **published}
    sizes = {
        name: f"{table['rows']:>13,} rows {table['bytes'] / 1e6:>9,.1f} MB"
        for name, table in info["tables"].items()
    }
    yield "Tables", sizes
    yield "Sentence pairs", provenance.get("pairs", {})
    inputs = {
        key: provenance[key] for key in ("imported_from", "filtered_for") if key in provenance
    }
    yield "Inputs", provenance.get("inputs", {}) | inputs
    thresholds = {
        key: provenance[key] for key in ("lm_prune", "class_lm_prune") if key in provenance
    }
    yield "Training", provenance.get("settings", {}) | provenance.get("pruning", {}) | thresholds
    yield "Search", info["search"]
    yield "Filtered within limits", info["limits"] or {}
    yield "Weights", info["weights"]
    tests = {
        name: ", ".join(f"{m} {test[m]['score']:.2f}" for m in (*ALL_METRICS, "terms") if m in test)
        for name, test in version.get("tests", {}).items()
    }
    yield "Scores", {"(tuning)": info["tuning"], **tests}


def _shown(value: object) -> str:
    """Format a value for a table that people read."""
    if isinstance(value, dict) and "name" in value:  # a file
        return str(value["name"])
    if isinstance(value, list | tuple):
        return " ".join(map(_shown, value)) or "-"
    if value is None:
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _lookup_arguments(parser: ArgumentParser) -> None:
    add_shared(parser, "--model")
    parser.add_argument("phrase", nargs="+", metavar="WORD", help="the source phrase")
    parser.add_argument("--limit", type=int, default=20, metavar="N", help="default: 20; 0: all")
    parser.add_argument("--json", action="store_true", help="print every column, as JSON")
    add_shared(parser, "--tokenized")


def _lookup(arguments: Namespace) -> None:
    require_range("--limit", arguments.limit, 0)
    phrase = " ".join(arguments.phrase)
    rows = smt_decoder.lookup(arguments.model, phrase, tokenized=arguments.tokenized)
    shown = rows[: arguments.limit or None]
    if not rows:
        log.warning("The model has no entry for %r as a whole", phrase)
    elif len(shown) < len(rows):
        log.info("%d of %d translations; --limit 0 shows all", len(shown), len(rows))
    if arguments.json:
        print(json.dumps(shown, indent=1))
    elif rows:
        table = [["target", *_LOOKUP_COLUMNS.values()]]
        table += [[row["target"], *(_shown(row[c]) for c in _LOOKUP_COLUMNS)] for row in shown]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for cells in table:
            print("  ".join(map(str.ljust, cells, widths)).rstrip())


def _verify_arguments(parser: ArgumentParser) -> None:
    add_shared(parser, "--model")


def _verify(arguments: Namespace) -> None:
    problems = smt_decoder.verify(arguments.model)
    print(*problems or [f"{arguments.model} is sound"], sep="\n", flush=True)
    if problems:
        raise InputError(
            f"{arguments.model} has {len(problems)} problem(s). Copy it again, train it again, "
            "or roll its job back"
        )


INSPECTING = [
    Command("info", "show a model's settings, sizes and scores", _info_arguments, _info),
    Command("lookup", "list a phrase's translations", _lookup_arguments, _lookup),
    Command("verify", "check every file of a model", _verify_arguments, _verify, needs_pandas=True),
]
