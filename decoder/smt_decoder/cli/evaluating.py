"""The commands that judge translations and models."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from typing import Any

import smt_decoder
from smt_decoder.base.errors import InputError, require_range
from smt_decoder.cli.documents import add_document_format
from smt_decoder.cli.flags import (
    add_files,
    add_glossary,
    add_languages,
    add_shared,
    call_with_flags,
    glossary_of,
)
from smt_decoder.cli.runner import Command
from smt_decoder.config.settings import ALL_METRICS, USUAL_METRICS
from smt_decoder.files.outputs import require_safe_output
from smt_decoder.files.reading import find_files, require_same_length
from smt_decoder.files.writing import output_stream
from smt_decoder.formats.bitext.matching import Matched, read_matched
from smt_decoder.formats.bitext.wmt import holds_wmt
from smt_decoder.formats.documents.formats import TEXT


def _add_systems(parser: ArgumentParser, required: bool, default_metrics: str) -> None:
    """Add the flags that `score` and `report` share: the texts and the metrics."""
    add_files(parser, "--hypothesis", "detokenised translations, a file for each system", required)
    add_files(parser, "--reference", "one file for each reference", required)
    parser.add_argument("--source", metavar="F", help="the text that was translated")
    parser.add_argument("--lowercase", action="store_true", help="ignore case")
    parser.add_argument(
        "--metrics", nargs="+", choices=ALL_METRICS, help=f"default: {default_metrics}"
    )
    add_languages(parser, "they choose the tokeniser, and the columns of --glossary")
    add_shared(parser, "--encoding")


def _read_systems(arguments: Namespace) -> Matched:
    return read_matched(
        arguments.source, arguments.reference, arguments.hypothesis, arguments.encoding
    )


def _score_arguments(parser: ArgumentParser) -> None:
    _add_systems(parser, required=True, default_metrics="all but METEOR")
    add_files(parser, "--synonyms", "for METEOR: a set of words on each line, with commas or tabs")
    parser.add_argument(
        "--bootstrap",
        type=int,
        nargs="?",
        const=1000,
        metavar="N",
        help="add confidence intervals, and test each system against the first (N: 1000)",
    )
    parser.add_argument("--json", action="store_true", help="print a list with one object a system")
    add_glossary(parser, "adds the share of --source's terms that are rendered", soft=False)
    parser.add_argument("--model", metavar="DIR", help="match the terms as this model does")


def _score(arguments: Namespace) -> None:
    glossary = glossary_of(arguments)
    source, references, systems = _read_systems(arguments)
    options = {"lowercase": arguments.lowercase, "metrics": arguments.metrics or USUAL_METRICS}
    if arguments.synonyms:
        from smt_decoder.evaluation.meteor import read_synonyms

        options["synonyms"] = read_synonyms(arguments.synonyms, arguments.encoding)
    languages = {name: vars(arguments)[name] for name in ("model", "source_lang", "target_lang")}
    is_for_terms = arguments.model or (arguments.source_lang and not arguments.target_lang)
    if bool(glossary) != bool(arguments.source) or (is_for_terms and not glossary):
        raise InputError("terms are scored from --glossary and --source together. Give both")
    if glossary:
        options["terms"] = smt_decoder.find_terms(source, glossary, **languages)
    options["target_lang"] = arguments.target_lang
    if arguments.model and not arguments.target_lang:
        from smt_decoder.model.folder import ModelFolder

        options["target_lang"] = ModelFolder(arguments.model).manifest.text.target_lang
    scores: dict[str, dict[str, Any]]
    if arguments.bootstrap is None:
        scores = {
            n: smt_decoder.score(lines, references, **options) for n, lines in systems.items()
        }
    else:
        scores = smt_decoder.compare(systems, references, **options, samples=arguments.bootstrap)
    rows = {
        name: {metric: asdict(result) for metric, result in by_metric.items()}
        for name, by_metric in scores.items()
    }
    if arguments.json:
        objects = [{"hypothesis": name, **system_scores} for name, system_scores in rows.items()]
        print(json.dumps(objects, indent=2))
        return
    for name, system_scores in rows.items():
        print(name)
        for metric, row in system_scores.items():
            interval = f" ± {row['interval']:.2f}" if "interval" in row else ""
            p_value = f"  p = {row['p_value']:.3f}" if row.get("p_value") is not None else ""
            print(f"  {metric:<4} {row['score']:6.2f}{interval}{p_value}  {row['signature']}")


def _unknown_arguments(parser: ArgumentParser) -> None:
    add_shared(parser, "--model")
    add_files(parser, "--input", "the text, or documents", required=True)
    add_document_format(parser)
    parser.add_argument("--output", metavar="F", help="default: standard output")
    add_shared(
        parser,
        "--overwrite",
        help="replace even a list that someone has filled in, instead of adding to it",
    )
    parser.add_argument("--min-count", type=int, default=1, metavar="N", help="default: 1")
    add_glossary(parser, "words inside its terms count as known", soft=False)
    add_shared(parser, "--encoding", "--tokenized")


def _unknown(arguments: Namespace) -> None:
    from smt_decoder.preprocessing.glossary.unknown_list import rows_to_keep, unknown_list

    require_range("--min-count", arguments.min_count, 1)
    require_safe_output(arguments.output)
    lines = _source_lines(arguments.input, arguments)
    with output_stream(arguments.output) as stream:
        counts = smt_decoder.unknown_words(arguments.model, lines, **_text_options(arguments))
        frequent = [(word, count) for word, count in counts if count >= arguments.min_count]
        kept = [] if arguments.overwrite else rows_to_keep(arguments.output)
        stream.write(unknown_list(frequent, kept).encode())


def _coverage_arguments(parser: ArgumentParser) -> None:
    add_shared(parser, "--model")
    parser.add_argument("--source", required=True, metavar="F", help="the text, or a document")
    add_document_format(parser)
    add_files(parser, "--reference", "its translations, a file for each reference")
    parser.add_argument("--json", action="store_true", help="print the percentages as JSON")
    add_glossary(parser, "as for translate")
    add_shared(parser, "--encoding", "--tokenized")


def _coverage(arguments: Namespace) -> None:
    files = find_files(arguments.reference) if arguments.reference else []
    if not arguments.input_format and any(map(holds_wmt, files + find_files(arguments.source))):
        lines, references, _ = read_matched(arguments.source, files, encoding=arguments.encoding)
    else:
        lines = _source_lines(arguments.source, arguments)
        references = [_source_lines(str(path), arguments, "target") for path in files]
    for path, reference in zip(files, references, strict=False):
        require_same_length((arguments.source, len(lines)), (str(path), len(reference)))
    shares = smt_decoder.coverage(arguments.model, lines, references, **_text_options(arguments))
    if arguments.json:
        print(json.dumps(shares, indent=1))
        return
    print(f"{'words':<20}{'types':>10}{'tokens':>10}{'sentences':>10}")
    for name, units in shares.items():
        print(f"{name.replace('_', ' '):<20}" + "".join(f"{x:9.1f}%" for x in units.values()))


def _source_lines(files: str | list[str], arguments: Namespace, side: str = "source") -> list[str]:
    """Read text or documents. Tokens are lines, whatever their file is named."""
    from smt_decoder.model.folder import ModelFolder

    text = ModelFolder(arguments.model).manifest.text
    lang = text.source_lang if side == "source" else text.target_lang
    input_format = arguments.input_format or (TEXT if arguments.tokenized else None)
    return smt_decoder.read_document(files, input_format, arguments.encoding, lang)


def _text_options(arguments: Namespace) -> dict[str, Any]:
    return {"glossary": glossary_of(arguments), "tokenized": arguments.tokenized}


def _report_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--output", required=True, metavar="F", help="the HTML file to write")
    parser.add_argument(
        "--model",
        nargs="+",
        action="extend",
        default=[],
        metavar="DIR",
        help="each is described, and translates --source",
    )
    parser.add_argument("--summary", metavar="F", help="a job's summary.json, for stage times")
    _add_systems(parser, required=False, default_metrics="all but TER")
    add_glossary(parser, "its terms are marked and scored, and the models use it")
    add_shared(parser, "--no-checks")


def _report(arguments: Namespace) -> None:
    named = [
        arguments.source,
        *(arguments.reference or ()),
        *(arguments.hypothesis or ()),
        *(arguments.glossary or ()),
    ]
    inputs = list(filter(None, named))
    if inputs and not arguments.source:
        raise InputError("the sentences of a report start from --source. Give it")
    source, references, systems = _read_systems(arguments)
    call_with_flags(
        smt_decoder.write_report,
        arguments,
        source=source if inputs else None,
        references=references,
        models=arguments.model,
        systems=systems,
        glossary=glossary_of(arguments),
        metrics=arguments.metrics or [name for name in USUAL_METRICS if name != "TER"],
    )


EVALUATING = [
    Command(
        "score",
        "BLEU, chrF, chrF++, TER, WER, SER, NIST and term accuracy",
        _score_arguments,
        _score,
    ),
    Command(
        "unknown",
        "list a text's unknown words, to start a glossary",
        _unknown_arguments,
        _unknown,
        writes=("output",),
    ),
    Command("coverage", "measure how much of a text a model knows", _coverage_arguments, _coverage),
    Command(
        "report",
        "write an HTML page that compares systems",
        _report_arguments,
        _report,
        writes=("output",),
    ),
]
