"""The translations that a model has for one phrase."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.errors import InputError
from smt_decoder.components.loading import load_components
from smt_decoder.components.pairs import PairTable
from smt_decoder.config.settings import thread_count
from smt_decoder.files.storage import Location, PathLike
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.schema import SCHEMAS
from smt_decoder.preprocessing.chain import Preprocessor


def lookup(model: PathLike, phrase: str, *, tokenized: bool = False) -> list[dict[str, Any]]:
    """Return the phrase table's rows for a source phrase, the most probable translation first.

    They count any added pairs. A score that those outdate, and the model does not use, is None.

    Args:
        model: The model's folder, or its zip file.
        phrase: It is tokenised, cased, split and ordered as `Translator` would do it. For a
            hierarchical model it may have gaps, as in `ne [X,1] pas`.
        tokenized: Split the phrase on spaces and change nothing.
    """
    folder = ModelFolder(model)
    preprocessor = Preprocessor(folder, tokenized=tokenized, only_tokenizes=True)
    table = folder.features.main_table
    (pairs,) = load_components([table])
    assert isinstance(pairs, PairTable)
    texts = pairs.query_parts(phrase)
    texts[::2] = preprocessor.source(texts[::2]).line.truecased.lines().to_pylist()
    source = " ".join(filter(None, texts))
    if not source:
        raise InputError("the phrase has no words. Give one or more")

    def rows_in(file: Location) -> list[dict[str, Any]]:
        is_match = pc.equal(read_part(file, table, ["source"])["source"], pa.scalar(source))
        if not pc.any(is_match).as_py():
            return []
        return read_part(file, table).filter(is_match).to_pylist()

    with ThreadPoolExecutor(thread_count(None)) as pool:
        rows = [row for matches in pool.map(rows_in, folder.files(table)) for row in matches]
    if folder.additions.has_counts:
        rows = _with_added_pairs(folder, source, rows)
    first_score = folder.features.phrase_scores[0]

    def rank(row: dict[str, Any]) -> tuple[float, float, str]:
        return -(row["p_target_given_source"] or 0), -(row[first_score] or 0), row["target"]

    return sorted(rows, key=rank)


def _with_added_pairs(
    model: ModelFolder, source: str, stored: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    from smt_decoder.components.compiled.tables import load_tables
    from smt_decoder.search.phrase.added_rows import changed_rows

    rows = {row["target"]: row for row in stored}
    for row in changed_rows(load_tables(model, thread_count(None)), source):
        rows[row["target"]] = dict.fromkeys(SCHEMAS["phrases"].names) | row | {"source": source}
    return list(rows.values())
