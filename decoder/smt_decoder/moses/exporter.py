"""Write a model as the text files of a Moses system."""

import math
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log, progress
from smt_decoder.base.strings import Strings, as_strings, as_text_file
from smt_decoder.components.features.reordering import moses_reordering_file
from smt_decoder.components.features.translation_model import moses_table_file
from smt_decoder.components.loading import load_components
from smt_decoder.config.combinations import require_usable
from smt_decoder.config.settings import TextSettings
from smt_decoder.files.edits import sparing_edits
from smt_decoder.files.locking import locked
from smt_decoder.files.outputs import require_outside_models, require_safe_output
from smt_decoder.files.reading import find_files
from smt_decoder.files.storage import PathLike, is_inside, locate, read_if_present
from smt_decoder.files.writing import replace_folder, scratch_folder
from smt_decoder.formats.bitext.matching import read_source
from smt_decoder.model.factors import Mapping
from smt_decoder.model.features import CLASSES
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.reordering import reordering_columns
from smt_decoder.model.replacing import require_same_languages
from smt_decoder.moses.arpa import arpa_lines, write_arpa
from smt_decoder.moses.ini_writing import format_ini
from smt_decoder.moses.main_tables import COUNTS, Spell, main_table_of
from smt_decoder.moses.spelling import MosesSpelling
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.factors import require_factors
from smt_decoder.text.spacers import APART, TIGHT

_HEADING = "Exported by spark-smt"
_EXPORTED_FILE = (
    r"moses\.ini|input|rule-table|glue-grammar|"
    r"(phrase-table|generation)\d*|reordering-table\.[\w-]+|lm\d*\.arpa"
)


def export_moses(
    model: PathLike,
    output: PathLike,
    *,
    text: PathLike | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> list[str]:
    """Write moses.ini, phrase and reordering tables and ARPA files, which Moses scores as we do.

    Args:
        model: The model's folder, or its zip file.
        output: A folder on this machine: new, empty, or an earlier export. moses.ini names it.
        text: Source text to write as `input` there: tokenised, cased and escaped for the tables.
        encoding: Of `text`, if it has no byte order mark; by default UTF-8.
        overwrite: Replace an export of other languages too, or one whose moses.ini was edited.

    Returns:
        What Moses has no equivalent for. It is also logged, and written at the top of moses.ini.
    """
    if encoding and text is None:
        raise InputError("--encoding has no effect without --input. Leave it out")
    folder = ModelFolder(model)
    require_usable("export", folder.choices, folder.path)
    lines = None if text is None else read_source(text, encoding)
    place = _checked_place(output, folder)
    require_safe_output(place / "input", [] if text is None else find_files(text))
    if not overwrite:
        require_same_languages(output, "an export", _languages_of(place), folder.manifest.text)
    spelling = MosesSpelling(folder)
    factoring = folder.features.factors
    source = None
    if lines is not None:
        line = Preprocessor(folder, only_tokenizes=True).source(lines).line
        source = line.factored or line.truecased
        if factoring.reads_source:
            require_factors(source, factoring.source)
    lists_copies = source is not None and spelling.has_only_classes
    notes = _notes(folder, spelling, lists_copies)
    with (
        locked(place),
        sparing_edits(place / "moses.ini", overwrite),
        scratch_folder(place, "draft") as draft,
    ):
        used = pc.unique(source.words.take(source.ids.values)) if source and lists_copies else None
        _write_tables(folder, spelling, used, draft)
        for mapping in factoring.mappings[1:]:
            _write_mapping(folder, spelling, mapping, draft)
        orders = {
            name: _write_arpa(folder, spelling, name, draft) for name in folder.features.lm_tables
        }
        if source:
            escaped = spelling.phrases(source.lines(), len(factoring.source))
            (draft / "input").write_bytes(as_text_file(escaped).data)
        ini, lacking = format_ini(folder, place, orders, lists_copies)
        notes += [f"Moses has no equivalent of the feature {name}: it is off." for name in lacking]
        comments = "".join(f"# {line}\n" for line in (_heading(folder.manifest.text), *notes))
        (draft / "moses.ini").write_text(comments + ini, "utf-8")
        replace_folder(draft, _checked_place(output, folder))
    for note in notes:
        log.warning("%s", note)
    log.info("Exported %d phrase pairs and %d n-grams", *folder.manifest.pairs_and_ngrams)
    return notes


def _checked_place(output: PathLike, model: ModelFolder) -> Path:
    """Return the output as a local path.

    Refuse one that moses.ini cannot name, or that the export must not replace.
    """
    if not isinstance(place := locate(output).resolve(), Path):
        raise InputError(f"{place} is not on this machine. Export here, and then copy it")
    if re.search(r"[\s#=]", str(place)):
        raise InputError(f"moses.ini cannot name {place}. Choose a path with no space, # or =")
    if is_inside(place, model.path) or place == Path.cwd():
        raise InputError(f"{output} is the current folder or in the model. Name another folder")
    require_outside_models(locate(output))
    if place.exists() and not (place.is_dir() and _is_replaceable(place)):
        raise InputError(f"{output} holds other things than an export. Name a new or empty folder")
    return place


def _heading(text: TextSettings) -> str:
    if text.source_lang and text.target_lang:
        return f"{_HEADING}, from {text.source_lang} to {text.target_lang}"
    return _HEADING


def _languages_of(export: Path) -> TextSettings:
    """Return the languages that the heading of an earlier export states, if any."""
    ini = (read_if_present(export / "moses.ini") or b"").decode(errors="replace")
    stated = re.match(rf"# {_HEADING}, from (\S+) to (\S+)", ini)
    return TextSettings(source_lang=stated[1], target_lang=stated[2]) if stated else TextSettings()


def _is_replaceable(place: Path) -> bool:
    """Tell whether a folder is empty, or holds an earlier export and nothing else."""
    names = [entry.name for entry in place.iterdir()]
    ini = place / "moses.ini"
    is_ours = ini.is_file() and ini.read_bytes().startswith(f"# {_HEADING}".encode())
    return not names or (is_ours and all(re.fullmatch(_EXPORTED_FILE, name) for name in names))


def _notes(model: ModelFolder, spelling: MosesSpelling, lists_copies: bool) -> list[str]:
    """List what the user must know about running this model in Moses.

    `lists_copies` says that the phrase table has entries that copy the input's unknown words.
    """
    notes = []
    if not model.manifest.text.tokenized:
        notes.append(
            "Moses has no equivalent of the model's tokeniser and truecaser. Give it text that "
            "export --input has prepared, and recase and detokenise its output yourself."
        )
        if model.manifest.text.learns_spelling:
            notes[-1] += f" Beside a mark in it, {TIGHT} stands for no space and {APART} for one."
    elif spelling.changes_words:
        notes.append("Moses reserves | < > [ and ]. Escape them as export --input does.")
    for component in load_components(model.manifest.components):
        notes += component.export_notes(model)
    if model.manifest.search.mbr:
        notes.append("Moses2 has no minimum Bayes risk selection, and Moses's differs: it is off.")
    if spelling.has_only_classes:
        notes.append(
            "The word classes are factor 1 of the target. Moses2, unlike Moses, crashes on an "
            "unknown word for want of its class. "
            + (
                "So those of the input have entries, which a last phrase score marks."
                if lists_copies
                else "For Moses2, name its text with --input, or train with --word-classes 0."
            )
        )
    return notes


def _write_tables(
    model: ModelFolder, spelling: MosesSpelling, words: Strings | None, draft: Path
) -> None:
    """Write the phrase table and the reordering tables.

    Each of `words` that has no translation gets an entry that copies it.
    """
    features = model.features
    first = features.mappings[0]
    files = model.files(first.table)
    table = main_table_of(features)
    spell_source = partial(spelling.phrases, factors=len(first.inputs))
    with ExitStack() as stack:
        report = stack.enter_context(progress("Exporting phrases", len(files), "files"))
        phrases, *reordering_files = (
            stack.enter_context((draft / name).open("wb"))
            for name in (moses_table_file(first), *map(moses_reordering_file, features.reordering))
        )

        def write(rows: pa.Table, spell_target: Spell, mark: float) -> None:
            source, target = table.sides(rows, spell_source, spell_target)
            scores = _probabilities(rows, features.phrase_scores)
            if words is not None:
                scores = _join(" ", scores, as_strings([f"{mark:.9g}"] * len(rows)))
            counts = _join(" ", *(rows[n] for n in COUNTS))
            links = rows["alignment"].fill_null("")
            entries = _join(" ||| ", source, target, scores, links, counts.fill_null(""))
            phrases.write(as_text_file(entries).data)
            # Moses2 looks orientations up by all factors, and Moses by the first alone.
            keys = [target]
            if spelling.has_only_classes:
                keys.append(pc.replace_substring_regex(target, r"\|[^ ]*", ""))
            for stream, name in zip(reordering_files, features.reordering, strict=True):
                scores = _probabilities(rows, reordering_columns(name))
                for key in keys:
                    stream.write(as_text_file(_join(" ||| ", source, key, scores)).data)

        for done, file in enumerate(files, 1):
            rows = read_part(file, first.table)
            write(rows, partial(spelling.target, mapping=first), 1)
            if words is not None:
                words = words.filter(pc.invert(pc.is_in(words, as_strings(rows["source"]))))
            report(done)
        if words is not None and len(words):
            columns = {name: pa.nulls(len(words), rows[name].type) for name in rows.column_names}
            copies = pa.table(columns | {"source": words, "target": words})
            write(copies, spelling.copied, math.exp(-1))
    for name, text in table.further_files(model).items():
        (draft / name).write_text(text, "utf-8")


def _write_mapping(
    model: ModelFolder, spelling: MosesSpelling, mapping: Mapping, draft: Path
) -> None:
    """Write a further phrase table, or a generation table."""
    with (draft / moses_table_file(mapping)).open("wb") as stream:
        for file in model.files(mapping.table):
            rows = read_part(file, mapping.table)
            fields = [
                spelling.phrases(rows["source"], len(mapping.inputs)),
                spelling.target(rows["target"], mapping),
                _probabilities(rows, mapping.scores),
            ]
            if not mapping.generates:
                fields.append(rows["alignment"].fill_null(""))
            stream.write(as_text_file(_join(" " if mapping.generates else " ||| ", *fields)).data)


def _probabilities(rows: pa.Table, columns: Iterable[str]) -> Strings:
    """Join the columns as text. A missing probability scores as 1 does."""
    return _join(" ", *(rows[name].fill_null(1) for name in columns))


def _join(separator: str, *columns: Strings) -> Strings:
    return pc.binary_join_element_wise(*map(as_strings, columns), as_strings([separator])[0])


def _write_arpa(model: ModelFolder, spelling: MosesSpelling, table: str, draft: Path) -> int:
    """Write a language model as an ARPA file, and return its order.

    The table's files mix the orders, so each order's lines wait in a file of their own.
    """
    counts: list[int] = []
    with ExitStack() as stack:
        waiting = []
        for file in model.files(table):
            # A history with no probability was not in the ARPA file that it came from.
            rows = read_part(file, table).filter(pc.field("log10_probability").is_valid())
            if model.features.lm_tables[table] != CLASSES:
                rows = rows.set_column(1, "ngram", spelling.ngrams(rows["ngram"]))
            for n in range(max(2, pc.max(rows["n"]).as_py() or 0)):  # KenLM refuses order 1
                if n == len(counts):
                    counts.append(0)
                    waiting.append(stack.enter_context(tempfile.TemporaryFile(dir=draft)))
                level = rows.filter(pc.equal(rows["n"], n + 1))
                waiting[n].write(arpa_lines(level).data)
                counts[n] += len(level)
        with (draft / f"{table}.arpa").open("wb") as stream:
            write_arpa(stream, counts, lambda n: _from_the_start(waiting[n - 1]))
    return len(counts)


def _from_the_start(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(partial(file.read, 1 << 24), b"")
