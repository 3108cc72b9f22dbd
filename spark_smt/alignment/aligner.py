"""Align new text with a saved aligner, without Spark."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Sentences, Strings, as_strings, hash_texts, to_numpy
from smt_decoder.checks.findings import refuse_or_warn
from smt_decoder.components.compiled.parts import in_turns
from smt_decoder.config.arguments import checked
from smt_decoder.config.settings import thread_count
from smt_decoder.files.decoding import UNDECODABLE
from smt_decoder.files.reading import Paths, require_same_length
from smt_decoder.files.storage import PathLike
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.parallel import files_of, find_bitexts, require_use_of_columns
from smt_decoder.links.stems import stems_of
from smt_decoder.preprocessing.tokens import training_tokens
from spark_smt.alignment.gold import Gold, LinkErrors, as_pairs
from spark_smt.alignment.linking import link
from spark_smt.alignment.parameters import SIDES
from spark_smt.alignment.results import Aligned, Formatted, Outputs, formatted
from spark_smt.alignment.saved import SavedAligner
from spark_smt.alignment.supervised import Linker
from spark_smt.alignment.unknown_words import with_new_words
from spark_smt.cluster.workspace import Workspace
from spark_smt.config.aligner import Joining
from spark_smt.config.settings import TrainingSettings
from spark_smt.corpus.cleaning import KEPT, classify_pairs
from spark_smt.corpus.sharding import SHARD_LINES, Shard, cut_pairs
from spark_smt.corpus.surveying import check_without_spark


@dataclass(frozen=True)
class Alignment:
    """One sentence pair. Positions count its tokens from 0, source first.

    Attributes:
        source: The source's tokens.
        target: The target's.
        links: In ascending order. A pair that cleaning leaves out has none.
        posteriors: Of the links, and of all other positions where it is at least 0.01: the
            geometric mean of both directions' posteriors.
        score: The log-likelihood per word, averaged over both directions; -inf if left out.
    """

    source: tuple[str, ...]
    target: tuple[str, ...]
    links: tuple[tuple[int, int], ...]
    posteriors: dict[tuple[int, int], float]
    score: float


@checked
class Aligner:
    """A saved aligner. On the text that it was trained on, it gives the links of its training.

    An unknown word is linked by its position, or to the same spelling on the other side.

    Args:
        folder: One that `align` saved, or a model that was trained with an IBM aligner.
        symmetrize: This and the next three replace its own `TrainingSettings`.
        posterior_threshold: For "posterior".
        max_length: Of a side, in tokens.
        max_ratio: Of the lengths.
        threads: By default one per core.
    """

    def __init__(
        self,
        folder: PathLike,
        *,
        symmetrize: str | None = None,
        posterior_threshold: float | None = None,
        max_length: int | None = None,
        max_ratio: float | None = None,
        threads: int | None = None,
    ) -> None:
        saved = SavedAligner.open(folder)
        self._threads = thread_count(threads)
        self._text = saved.text
        notes = saved.tables.notes
        self._notes = notes
        method = symmetrize or notes.symmetrize
        if notes.cut_threshold is not None and symmetrize:
            raise InputError("--symmetrize has no effect with Cutnalign. Leave it out")
        if posterior_threshold is not None and method != "posterior":
            raise InputError(f"--posterior-threshold has no effect with {method}. Leave it out")
        threshold = (
            notes.posterior_threshold if posterior_threshold is None else posterior_threshold
        )
        self._joining = Joining(method, threshold, notes.cut_threshold)
        self._limits = TrainingSettings(
            symmetrize=method,
            max_length=notes.max_length if max_length is None else max_length,
            max_ratio=notes.max_ratio if max_ratio is None else max_ratio,
            **{"posterior_threshold": threshold} if method == "posterior" else {},  # type: ignore[arg-type]
        )
        self._linker = None
        if notes.linker and method == "posterior":
            try:
                self._linker = Linker.parse(notes.linker)
            except (ValueError, KeyError, TypeError):
                saved.tables.require(is_sound=False, what="learned weights")
        self._parameters = saved.parameters()
        self._known = [index_keys(hash_texts(saved.tables.words[side]))[0] for side in SIDES]

    def align(self, sources: Sequence[str], targets: Sequence[str]) -> list[Alignment]:
        """Align each line with the same line of the other list."""
        if isinstance(sources, str) or isinstance(targets, str):
            raise TypeError("expected two lists of lines, not strings: put each in a list")
        require_same_length(("the source", len(sources)), ("the target", len(targets)))

        def block(start: int) -> list[Alignment]:
            lines = [as_strings(side[start : start + SHARD_LINES]) for side in (sources, targets)]
            return _as_objects(*self._align(lines, with_details=True))

        blocks = in_turns(block, range(0, len(sources), SHARD_LINES), self._threads, "Aligning")
        return [alignment for alignments in blocks for alignment in alignments]

    def align_files(
        self,
        source: Paths | None = None,
        target: Paths | None = None,
        output: PathLike | None = None,
        *,
        corpus: Paths | None = None,
        columns: Sequence[str] | None = None,
        encoding: str | None = None,
        posteriors: PathLike | None = None,
        scores: PathLike | None = None,
        gold: PathLike | None = None,
        gold_line: int | None = None,
        checks: bool = True,
    ) -> LinkErrors | None:
        """Align files of any size. The arguments are those of the function `align`."""
        choice = Choice(self._text.source_lang, self._text.target_lang, columns)
        require_use_of_columns(choice, corpus)
        bitexts = find_bitexts(source, target, corpus, choice)
        inputs = [path for paths in files_of(bitexts).values() for path in paths]
        outputs = Outputs(output, posteriors, scores, open_gold(gold, gold_line), inputs)
        with outputs, tempfile.TemporaryDirectory(prefix="spark-smt-") as folder:
            # All is read first, so that a mistake in a file shows before any link does.
            work = Workspace(Path(folder))
            text = cut_pairs(work, bitexts, encoding)
            if outputs.gold:
                outputs.gold.expect(text.files)
            refuse_or_warn(check_without_spark(work, text, self._text), checks)

            def block(shard: Shard) -> Formatted:
                lines = [work.load_strings(shard.file(f"raw-{side}")) for side in SIDES]
                return formatted(outputs.paths, self._align(lines, outputs.needs_details)[1])

            return outputs.write(in_turns(block, text.shards, self._threads, "Aligning"))

    def _align(self, lines: list[Strings], with_details: bool) -> tuple[list[Sentences], Aligned]:
        """Tokenise, clean and link a block of pairs. Return both sides' tokens, and the links."""
        sides = [
            training_tokens(side_lines, self._text, side)
            for side_lines, side in zip(lines, SIDES, strict=True)
        ]
        is_kept = classify_pairs(sides[0].ids.lengths, sides[1].ids.lengths, self._limits) == KEPT
        for side_lines in lines:
            is_kept &= ~to_numpy(pc.match_substring(side_lines, UNDECODABLE))
        kept = np.flatnonzero(is_kept)
        chosen = [Sentences(ids.take(kept), words) for ids, words in sides]
        parameters, texts = with_new_words(
            self._parameters, self._known, chosen, self._notes.stem_length
        )
        if self._linker:
            stems = [
                Sentences(ids, stems_of(words, self._notes.stem_length)) for ids, words in chosen
            ]
            threshold = self._joining.posterior_threshold
            links, details = self._linker.link(parameters, texts, stems, threshold, with_details)
        else:
            links, details = link(parameters, texts, self._joining, with_details)
        return sides, Aligned.of(len(is_kept), kept, texts, links, details)


def open_gold(path: PathLike | None, line: int | None) -> Gold | None:
    """Open the gold links that --gold and --gold-line name, or return None if there are none."""
    if path is None and line is not None:
        raise InputError("--gold-line has no effect without --gold. Leave it out")
    return None if path is None else Gold(path, line)


def _as_objects(sides: list[Sentences], aligned: Aligned) -> list[Alignment]:
    """Turn a block's arrays into an `Alignment` for each sentence pair."""
    assert aligned.details
    candidates, posteriors, scores = aligned.details
    sources, targets = (side.lines().to_pylist() for side in sides)
    values = candidates.with_values(posteriors)
    return [
        Alignment(
            tuple(sources[n].split(" ")) if sources[n] else (),
            tuple(targets[n].split(" ")) if targets[n] else (),
            tuple(as_pairs(aligned.links.row(n))),
            dict(zip(as_pairs(candidates.row(n)), values.row(n).tolist(), strict=True)),
            score,
        )
        for n, score in enumerate(scores.tolist())
    ]
