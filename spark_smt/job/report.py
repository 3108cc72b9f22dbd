"""A job's report.html: its model, and its translations beside those of the version before."""

import json
from typing import Any

from smt_decoder.files.reading import read_text
from smt_decoder.files.storage import Location
from smt_decoder.tools.inspection.info import model_info
from spark_smt.job.judging import TRACES, JobPlan, model_of
from spark_smt.job.trials import Trial
from spark_smt.job.versions import TRANSLATION, Version

REPORT_FILE = "report.html"


def write_job_report(
    output: Location, stages: JobPlan, before: Version | None, summary: dict[str, Any]
) -> None:
    """Write report.html into `output`. `before` is the version that was current until this run."""
    from smt_decoder.evaluation.report import System, model_section, test_section, write_page
    from smt_decoder.evaluation.terms import match_terms

    tests = []
    glossary = stages.config.glossary
    tuned = model_of(stages.weights)
    for trial in stages.trials:
        source, references = trial.lines
        folder = trial.translated.work.folder
        test = trial.test
        previous = _previous_translation(trial, stages, before)
        systems = {name: System(lines) for name, lines in previous.items()}
        traces = json.loads((folder / TRACES).read_bytes())
        systems["this run"] = System(read_text(folder / TRANSLATION), traces)
        matches = glossary and match_terms(source, glossary, tuned)
        tests.append(
            test_section(
                test.name,
                source,
                references,
                systems,
                matches,
                test.lowercase,
                test.metrics,
                trial.tokenizer,
            )
        )
    model = model_section(output.name, tuned.path)
    # The tuned model is a filtered copy, so the sizes are taken from the full one.
    model["tables"] = model_info(model_of(stages.published).path)["tables"]
    write_page(output / REPORT_FILE, [model], tests, summary)


def write_refusal_report(output: Location, summary: dict[str, Any]) -> None:
    """Write the report of a run that was refused for its text, and so has no model."""
    from smt_decoder.evaluation.report import write_page

    write_page(output / REPORT_FILE, [], [], summary)


def _previous_translation(
    trial: Trial, stages: JobPlan, before: Version | None
) -> dict[str, list[str]]:
    """Return the previous version's translation of a test set, if it is of another model."""
    if before is None or before.description.get("identity") == stages.identity:
        return {}
    name = trial.test.name
    file = before.folder / "tests" / name / TRANSLATION
    if name in stages.baselines and stages.baselines[name].translated.saved:
        file = stages.baselines[name].translated.work.folder / TRANSLATION
    elif (before.test_record(name) or {}).get("text") != trial.text:
        return {}
    return {f"version {before.number}": read_text(file)}
