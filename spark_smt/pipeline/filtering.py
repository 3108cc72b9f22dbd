"""A smaller model for given input files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.compiled.tables import load_tables
from smt_decoder.features.weights import stored_weights
from smt_decoder.files.locking import locked
from smt_decoder.files.reading import Paths, find_files, read_lines
from smt_decoder.files.storage import Location, PathLike, is_inside, locate
from smt_decoder.files.writing import new_file
from smt_decoder.glossary.entries import GlossaryLike
from smt_decoder.inputs.recognized import Recognized
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import Manifest, fingerprints
from smt_decoder.model.publishing import new_model, require_replaceable
from smt_decoder.model.weights import WEIGHTS_FILE
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.source import Source
from smt_decoder.settings import ProtectionSettings, SpeechSettings, thread_count
from spark_smt.cluster.session import report_to_yarn
from spark_smt.cluster.workspace import Workspace
from spark_smt.filtering.tables import filter_large_tables, filter_word_tables
from spark_smt.pipeline.run import Run, stage
from spark_smt.settings import SparkSettings

# Up to so many rows, compiling the result takes seconds, and its first use need not wait for it.
_COMPILED_ROWS = 25_000_000


def filter_model(
    model: PathLike,
    inputs: Paths | Recognized,
    output: PathLike,
    *,
    tokenized: bool = False,
    glossary: GlossaryLike | None = None,
    markup: bool = False,
    speech: SpeechSettings | None = None,
    protection: ProtectionSettings | None = None,
    encoding: str | None = None,
    spark: SparkSettings | None = None,
) -> None:
    """Write a model that translates the lines of `inputs` exactly as `model` does.

    Args:
        model: The full model.
        inputs: Paths or globs of the text that will be translated or tuned on, or what
            `read_recognized` gave.
        output: The folder to write. A model that is there is replaced.
        tokenized: Set it if the text will be translated with `tokenized`.
        glossary: The one that the text will be translated with, so that the language model keeps
            the words of its translations.
        markup: Set it if the text will be translated with `markup`.
        speech: The settings that the speech will be translated with.
        protection: The settings that the text will be translated with.
        encoding: Of those files that are not Unicode, such as "windows-1252".
        spark: Where the work runs.
    """
    report_to_yarn(spark)
    full = ModelFolder(model)
    stored_weights(full)  # refuses a bad weights.txt, which would only be copied
    if is_inside(locate(output), full.path):
        raise InputError(f"{output} is the full model, or inside it. Name another folder")
    preprocessor = Preprocessor(
        full,
        tokenized=tokenized,
        glossary=glossary,
        markup=markup,
        speech=speech,
        protection=protection,
        encoding=encoding,
    )
    if isinstance(inputs, Recognized):
        source = preprocessor.source(inputs)
        origin = [{"name": repr(inputs)[1:-1]}]
    else:
        files = find_files(inputs)
        source = preprocessor.source(list(read_lines(files, encoding)))
        origin = fingerprints(files)
    require_replaceable(locate(output))
    with (
        stage("Filtering"),
        locked(output),
        new_model(output) as draft,
        Run(output, spark, draft, full.path.resolve()) as run,
    ):
        manifest = write_filtered(run, run.work, full, source, draft, origin)
    if isinstance(locate(output), Path) and sum(manifest.pairs_and_ngrams) <= _COMPILED_ROWS:
        load_tables(ModelFolder(output), thread_count(None))


def write_filtered(
    run: Run,
    work: Workspace,
    full: ModelFolder,
    source: Source,
    draft: Location,
    inputs: list[dict[str, Any]],
) -> Manifest:
    """Write the filtered model into `draft`. `inputs` says in its manifest what it is for."""
    run.start_spark_while_reading(full.files("lm"))
    tables = filter_word_tables(full, source, draft)
    manifest = replace(
        full.manifest,
        tables=tables | filter_large_tables(run.start_spark(), work, full, source, draft),
        provenance=full.manifest.provenance | {"filtered_for": inputs},
    )
    with new_file(draft / WEIGHTS_FILE) as stream:
        stream.write((full.path / WEIGHTS_FILE).read_bytes())
    manifest.write(draft)
    kept_pairs, kept_ngrams = manifest.pairs_and_ngrams
    all_pairs, all_ngrams = full.manifest.pairs_and_ngrams
    log.info("Kept %d of %d phrase pairs", kept_pairs, all_pairs)
    log.info("Kept %d of %d n-grams", kept_ngrams, all_ngrams)
    return manifest
