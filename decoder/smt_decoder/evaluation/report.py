"""One HTML page that shows how models were trained, and how systems compare."""

import base64
import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

from smt_decoder.base.errors import InputError
from smt_decoder.base.reviewing import UntranslatedLog, reason_of
from smt_decoder.evaluation.coverage import coverage
from smt_decoder.evaluation.measures import find_renderings
from smt_decoder.evaluation.scoring import Scoring
from smt_decoder.evaluation.terms import Match, match_terms
from smt_decoder.evaluation.tokenizers import Tokenizer, choose_tokenizer
from smt_decoder.files.outputs import require_safe_output
from smt_decoder.files.reading import read_text, require_same_length
from smt_decoder.files.storage import PathLike, locate
from smt_decoder.files.writing import new_text_file
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.glossary.entries import GlossaryLike, read_entries
from smt_decoder.tools.inspection.info import model_info
from smt_decoder.translator import Translation, Translator

REPORT_METRICS = ("BLEU", "chrF", "WER", "SER", "NIST")
_PAGE = Path(__file__).with_name("page")
Section = dict[str, Any]


class System(NamedTuple):
    """One system's translations, and their phrase traces if it has any."""

    lines: Sequence[str]
    # For each line: its source tokens, its own tokens, and the spans of its phrases in both.
    # For an untranslated line, the reason.
    traces: Sequence[Any] | None = None


def write_report(
    output: PathLike,
    source: Sequence[str] | None = None,
    references: Sequence[Sequence[str]] = (),
    *,
    models: Sequence[PathLike] = (),
    systems: Mapping[str, Sequence[str]] | None = None,
    glossary: GlossaryLike | None = None,
    source_lang: str | None = None,
    target_lang: str | None = None,
    summary: PathLike | None = None,
    lowercase: bool = False,
    metrics: Sequence[str] = REPORT_METRICS,
    checks: bool = True,
) -> None:
    """Write a page that needs no other file, and no network.

    Args:
        output: The HTML file.
        source: A test set's lines. With none, the page only describes the models.
        references: Lists of their translations. With none, nothing is scored.
        models: Each is described, and translates the source, with its phrases marked.
        systems: Translations that were made before, by name. They come first, and the very first
            system is the one that the others are compared with.
        glossary: Its terms are marked and scored. The models translate with it.
        source_lang: For the glossary, if there is no model.
        target_lang: Likewise, and it chooses the scores' tokeniser as in `score`.
        summary: A job's summary.json, for its stage times.
        lowercase: Ignore case in the scores.
        metrics: As in `score`.
        checks: As for `Translator`.
    """
    if not (models or systems) or (source is None and (references or systems or glossary)):
        raise InputError("a report needs a --model, or a --source and its --hypothesis. Give them")
    require_safe_output(output, [locate(summary)] if summary else [], "html")
    folders = {str(path): ModelFolder(path) for path in models}
    first_model = next(iter(folders.values()), None)
    tests = []
    if first_model:
        source_lang = first_model.manifest.text.source_lang or source_lang
        target_lang = first_model.manifest.text.target_lang or target_lang
    entries = read_entries(glossary, source_lang, target_lang)
    if source is not None:
        compared = {name: System(lines) for name, lines in (systems or {}).items()}
        for name, system in compared.items():
            require_same_length(("the source", len(source)), (name, len(system.lines)))
        for reference in references:
            require_same_length(("the source", len(source)), ("a reference", len(reference)))
        for name in folders:
            translator = Translator(name, glossary=entries, checks=checks)
            compared[name] = traced(translator.nbest(source, 1, trace=True))
            with UntranslatedLog() as left:
                left.add_lines(compared[name].lines, f"For {name}: the source")
        matches = entries and match_terms(source, entries, first_model, source_lang, target_lang)
        # With no references, the translations show the script in which terms are to be marked.
        samples = references or [system.lines for system in compared.values()]
        tokenizer = choose_tokenizer(samples, target_lang)
        tests.append(
            test_section("", source, references, compared, matches, lowercase, metrics, tokenizer)
        )
        tests[0]["coverage"] = {
            n: coverage(n, source, references, glossary=entries) for n in folders
        }
    described = [model_section(name, name) for name in folders]
    write_page(output, described, tests, _read_summary(summary))


def _read_summary(path: PathLike | None) -> Section | None:
    if path is None:
        return None
    try:
        content = json.loads("".join(read_text(path)))
        return {key: content[key] for key in ("started", "message", "stages")}
    except (json.JSONDecodeError, KeyError, TypeError):
        raise InputError(f"{path} is not the summary of a run. Name a job's summary.json") from None


def traced(lists: list[list[Translation]]) -> System:
    """Return the best entry of each n-best list, with its phrase trace, as a system."""
    best = [entries[0] for entries in lists]
    traces = [reason_of(one.text) or [one.source_tokens, one.tokens, one.segments] for one in best]
    return System([entry.text for entry in best], traces)


def model_section(name: str, model: PathLike) -> Section:
    """Return the page's data on one model: its corpus, its tables and its tuning."""
    info = model_info(model)
    keys = "pairs", "tokens", "alignment", "warnings", "cleaning"
    facts = {key: info["provenance"].get(key) for key in keys}
    return {
        "name": name,
        **facts,
        **{key: info[key] for key in ("text", "tables", "tuning", "tuning_scores")},
    }


def test_section(
    name: str,
    source: Sequence[str],
    references: Sequence[Sequence[str]],
    systems: Mapping[str, System],
    matches: list[list[Match]] | None,
    lowercase: bool,
    metrics: Sequence[str],
    tokenizer: Tokenizer,
) -> Section:
    """Score the systems on one test set, and return the page's data on it.

    `matches` has the glossary terms of each source line. With no references, nothing is scored.
    """
    terms = None
    if matches:
        terms = [[match.renderings for match in line_matches] for line_matches in matches]
    scoring = Scoring(references, tokenizer, metrics, lowercase, terms)
    texts = {system_name: system.lines for system_name, system in systems.items()}
    scores = scoring.compare(texts) if references else {}

    def describe(system_name: str, system: System) -> Section:
        system_scores = scores.get(system_name, {})
        chrf = None
        if references:
            chrf = [round(x, 1) for x in scoring.sentence_scores(system.lines)]
        return {
            "name": system_name,
            "lines": system.lines,
            "traces": system.traces,
            "scores": {metric: asdict(value) for metric, value in system_scores.items()},
            "chrF": chrf,
            "terms": terms and list(map(find_renderings, system.lines, terms, repeat(tokenizer))),
        }

    return {
        "name": name,
        "source": source,
        "references": references,
        "terms": matches,
        "systems": [describe(system_name, system) for system_name, system in systems.items()],
    }


def write_page(
    output: PathLike, models: list[Section], tests: list[Section], run: Section | None = None
) -> None:
    """Write the sections as one HTML file, with its style and its script inside.

    Users' text is only ever data: it goes into text nodes, and no other script may run.
    """
    data = json.dumps({"models": models, "tests": tests, "run": run}, separators=(",", ":"))
    script = "".join(
        (_PAGE / f"{name}.js").read_text("utf-8")
        for name in ("elements", "sentences", "cleaning", "main")
    )
    parts = {
        "STYLE": (_PAGE / "style.css").read_text("utf-8"),
        "DATA": data.replace("<", "\\u003c"),
        "SCRIPT": script,
        "HASH": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    template = (_PAGE / "index.html").read_text("utf-8")
    page = re.sub(r"@([A-Z]+)@", lambda name: parts[name[1]], template)
    with new_text_file(output) as stream:
        stream.write(page.encode())
