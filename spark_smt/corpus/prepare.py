"""The Spark jobs that tokenise, clean, truecase and number the text, once."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Sentences, Strings, from_utf8_bytes, hash_texts, to_numpy
from smt_decoder.files.decoding import UNDECODABLE
from smt_decoder.preprocessing.tokens import training_tokens
from smt_decoder.settings import TextSettings
from smt_decoder.text.casing import opens_sentence
from smt_decoder.text.style import Style
from spark_smt.cluster.jobs import Blocks, Jobs, Reduce
from spark_smt.cluster.rows import buckets_of
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.cleaning import BAD_BYTES, KEPT, OUTCOMES, classify_pairs
from spark_smt.corpus.sharding import Shard
from spark_smt.corpus.text_rules import check_segmenting, sample_of, style_of
from spark_smt.corpus.vocabulary import FIRST_WORD, add_counts, build_vocabulary, count_words
from spark_smt.settings import TrainingSettings

_SHARDS_PER_COUNT_BUCKET = 32


@dataclass(frozen=True)
class Corpus:
    """A handle on the prepared text, small enough to send with each task."""

    text: Workspace  # that holds it
    links: Workspace  # that holds its word links, once there are any
    work: Workspace  # of the stage that is running
    shards: list[Shard]
    tokens: dict[str, int]  # of each side, extra text included
    pairs: int  # that cleaning kept

    @property
    def pair_shards(self) -> list[Shard]:
        """Return the shards of sentence pairs, without those of extra text."""
        return [shard for shard in self.shards if shard.text == "pairs"]

    def sentences(self, shard: Shard, side: str) -> Ragged:
        """Return one side of the lines that cleaning kept, as word numbers."""
        return self.text.load_ragged(shard.file(side))

    def aligned(self, shard: Shard) -> tuple[Ragged, Ragged, Ragged]:
        """Return a shard's source, its target, and the links that alignment left."""
        links = self.links.load_ragged(shard.file("links"))
        return self.sentences(shard, "source"), self.sentences(shard, "target"), links

    def kept_lines(self, shard: Shard) -> Array:
        """Return the positions in the shard of the lines that cleaning kept."""
        return self.text.load(shard.file("kept"))[0]

    def words(self, side: str) -> Strings:
        """Return the spelling of each word of a side, by its number."""
        return from_utf8_bytes(Ragged(*self.text.load_shared(f"words-{side}")))

    def word_counts(self, side: str) -> Array:
        """Return the frequency of each word of a side, by its number."""
        return self.text.load(f"counts-{side}")[0]


class Prepared(NamedTuple):
    """A numbered corpus, its vocabularies, and the outcome of cleaning it."""

    corpus: Corpus
    vocabularies: dict[str, pa.Table]
    outcomes: dict[str, int]  # pairs kept, and left out by reason
    style: Style  # of the target side


def prepare_corpus(
    jobs: Jobs, work: Workspace, shards: list[Shard], text: TextSettings, limits: TrainingSettings
) -> Prepared:
    """Tokenise and clean the shards, build the vocabularies, and number the words."""
    samples = {side: sample_of(work, shards, side) for side in shards[0].sides} if shards else {}
    for side, sample in samples.items():
        check_segmenting(sample, text, side)
    buckets = 1 + len(shards) // _SHARDS_PER_COUNT_BUCKET
    mapper = partial(_tokenize_shard, work, text, limits, buckets)
    with ThreadPoolExecutor(1) as pool:  # the driver has nothing else to do meanwhile
        style = pool.submit(lambda: style_of(samples["target"], text))
        sums = jobs.map_reduce("Tokenising", mapper, shards, Reduce(buckets, _add_word_counts))
    outcomes = dict(zip(OUTCOMES, sums[0].outcomes.tolist(), strict=True))
    _report(outcomes)
    vocabularies = {}
    for side in sums[0].words:
        counts = pa.concat_tables(bucket.words[side] for bucket in sums)
        if not counts.num_rows:
            raise InputError("the text has no words. Check that the files are the right ones")
        vocabulary = build_vocabulary(
            counts, truecase=not text.tokenized, lang=text.lang_of(side) if text.rules > 1 else None
        )
        work.save_strings(f"words-{side}", vocabulary.words())
        work.save(f"counts-{side}", np.pad(vocabulary.table["count"].to_numpy(), (FIRST_WORD, 0)))
        spellings, _ = index_keys(vocabulary.spellings)
        work.save(f"numbers-{side}", *spellings, vocabulary.numbers, vocabulary.opening_numbers)
        vocabularies[side] = vocabulary.table
    jobs.map("Numbering words", partial(_number_shard, work), shards)
    work.remove("raw-", "tokens-", "numbers-")
    tokens = {side: int(table["count"].to_numpy().sum()) for side, table in vocabularies.items()}
    for side, table in vocabularies.items():
        log.info("The %s text has %d tokens of %d words", side, tokens[side], len(table))
    corpus = Corpus(work, work, work, shards, tokens, outcomes["kept"])
    return Prepared(corpus, vocabularies, outcomes, style.result())


class _Counts(NamedTuple):
    """Counts of each side's words, and of the outcomes of cleaning."""

    words: dict[str, pa.Table]
    outcomes: Array


def _tokenize_shard(
    work: Workspace, text: TextSettings, limits: TrainingSettings, buckets: int, shard: Shard
) -> Blocks:
    """Tokenise, clean and save one shard, and yield its word counts for each bucket.

    Every bucket gets the outcomes of cleaning, so any one of them has the totals.
    """
    sides = {}
    is_damaged = np.zeros(shard.lines, np.bool_)
    for side in shard.sides:
        lines = work.load_strings(shard.file(f"raw-{side}"))
        sides[side] = training_tokens(lines, text, side)
        # A spoken side has lost that mark with its punctuation.
        if text.spoken or pc.any(pc.match_substring(sides[side].words, UNDECODABLE)).as_py():
            is_damaged |= to_numpy(pc.match_substring(lines, UNDECODABLE))
    kept = np.flatnonzero(~is_damaged)
    outcomes = np.zeros(len(OUTCOMES), np.int64)
    if shard.text == "pairs":
        pair_outcomes = classify_pairs(
            sides["source"].ids.lengths, sides["target"].ids.lengths, limits
        )
        pair_outcomes[is_damaged] = BAD_BYTES
        kept = np.flatnonzero(pair_outcomes == KEPT)
        outcomes = np.bincount(pair_outcomes, None, len(OUTCOMES))
    work.save(shard.file("kept"), kept)
    counted = {}
    for side, (ids, words) in sides.items():
        sentences = Sentences(ids.take(kept), words)
        opens = opens_sentence(sentences)
        work.save(shard.file(f"tokens-{side}"), *sentences.ids, opens, hash_texts(words))
        counts = count_words(sentences, opens)
        counted[side] = counts, buckets_of(hash_texts(counts["word"]), buckets)
    for bucket in range(buckets):
        parts = {
            side: counts.filter(bucket_of_word == bucket)
            for side, (counts, bucket_of_word) in counted.items()
        }
        yield bucket, _Counts(parts, outcomes)


def _add_word_counts(_: int, blocks: list[tuple[int, Any]]) -> _Counts:
    """Add up the counts that the shards have sent to one bucket."""
    tables: dict[str, list[pa.Table]] = {}
    for _, block in blocks:
        for side, table in block.words.items():
            tables.setdefault(side, []).append(table)
    outcomes = np.sum([block.outcomes for _, block in blocks], axis=0)
    return _Counts({side: add_counts(parts) for side, parts in tables.items()}, outcomes)


def _number_shard(work: Workspace, shard: Shard) -> None:
    """Save a shard's tokens as their numbers in the vocabulary, which also truecases them."""
    for side in shard.sides:
        ids, offsets, opens, spellings = work.load(shard.file(f"tokens-{side}"))
        slots, numbers, opening_numbers = work.load_shared(f"numbers-{side}")
        spelling_of_token = KeyIndex(slots).find(spellings)[ids]
        words = np.where(opens, opening_numbers[spelling_of_token], numbers[spelling_of_token])
        work.save(shard.file(side), words, offsets)


def _report(outcomes: dict[str, int]) -> None:
    """Say what cleaning did, if there were pairs."""
    if not (total := sum(outcomes.values())):
        return
    reasons = ", ".join(f"{outcomes[name]} {name.replace('_', ' ')}" for name in OUTCOMES[1:])
    if not outcomes["kept"]:
        raise InputError(
            f"none of the {total} pairs is usable ({reasons}). "
            "Check the files, or raise --max-length and --max-ratio"
        )
    log.info("Kept %d of %d pairs; left out: %s", outcomes["kept"], total, reasons)
