"""The Spark jobs that read a new model's tables for what unknown words back off to."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.strings import as_strings
from smt_decoder.components.known_words import joined_words, single_words
from smt_decoder.files.storage import Location
from smt_decoder.model.folder import read_part
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_part, write_table
from smt_decoder.preprocessing.learned.letters import PLAIN_WORD
from smt_decoder.text.factors import factors_of
from smt_decoder.text.patterns import matching
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.shuffling import Blocks
from spark_smt.rewriting.spellings import LONGEST_WORD, mine_spellings

# Of the product of a word pair's two probabilities.
_LEAST_CONFIDENCE = 0.02
# One task learns, from the surest pairs alone.
_MOST_PAIRS = 50_000


def write_known_words(jobs: Jobs, phrases: list[Location], folder: Location) -> list[Part]:
    """Write the source words that have a phrase to themselves, with how often it was extracted."""
    words = jobs.map("Listing known words", single_words, phrases)
    return write_table(folder, "known_words", joined_words(words))


def write_spellings(jobs: Jobs, lexicon: list[Location], factors: int, folder: Location) -> Part:
    """Write the lexicon's pairs whose target spells their source, aligned letter by letter.

    Its targets have so many `factors`.
    """
    reduce = Reduce(1, partial(_mine, folder))
    return jobs.map_reduce("Learning spellings", partial(_sure_pairs, factors), lexicon, reduce)[0]


def _sure_pairs(factors: int, file: Location) -> Blocks:
    rows = read_part(file, "lexicon").drop_null()
    confidence = pc.multiply(rows["p_source_given_target"], rows["p_target_given_source"])
    targets = factors_of(as_strings(rows["target"]), factors)[0]
    rows = pa.table({"source": rows["source"], "target": targets, "confidence": confidence})
    rows = rows.filter(pc.field("confidence") >= _LEAST_CONFIDENCE)
    for side in ("source", "target"):
        words = as_strings(rows[side])
        is_short = np.asarray(pc.utf8_length(words)) <= LONGEST_WORD
        rows = rows.filter(matching(words, PLAIN_WORD) & is_short)
    yield 0, _surest(rows)


def _surest(rows: pa.Table) -> pa.Table:
    order = [("confidence", "descending"), ("source", "ascending"), ("target", "ascending")]
    return rows.take(pc.sort_indices(rows, order)[:_MOST_PAIRS]).combine_chunks()


def _mine(folder: Location, _: int, blocks: list[tuple[int, pa.Table]]) -> Part:
    rows = _surest(pa.concat_tables(block for _, block in blocks))
    lowered = pa.table({side: pc.utf8_lower(rows[side]) for side in ("source", "target")})
    pairs = lowered.group_by(["source", "target"], use_threads=False).aggregate([])
    mined = mine_spellings(as_strings(pairs["source"]), as_strings(pairs["target"]))
    return write_part(folder, "spellings", 0, mined)
