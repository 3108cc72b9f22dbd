"""An aligner's parameters in the workspace, where tasks find them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.strings import Strings, as_strings, from_utf8_bytes
from smt_decoder.links.stems import number_stems
from smt_decoder.model.schema import UNKNOWN
from spark_smt.alignment.cells import PairCounts
from spark_smt.alignment.expectation import SideModel
from spark_smt.alignment.fertility import Distortion, FertilityModel
from spark_smt.alignment.parameters import SIDES, Parameters, initial_model
from spark_smt.alignment.word_rows import WordRows, mail_of, table_of
from spark_smt.cluster.rows import group_rows
from spark_smt.cluster.workspace import Workspace
from spark_smt.config.settings import TrainingSettings
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard


class LocalText(NamedTuple):
    """Pairs of texts with a numbering of their own, so no array is as long as the vocabulary."""

    texts: list[Ragged]  # the source and the target
    vocabularies: list[Array]  # for each side: the stem that each number stands for


@dataclass(frozen=True)
class Estimate:
    """A handle on the saved parameters of one round. It is small enough to send with each task."""

    stems: Workspace  # with the dictionary
    work: Workspace
    classes: Workspace | None = None  # from the transfer to Model 3 on
    model: str = "Model 1"
    seed: str = "Model 1"
    tables: int = 0
    table_parts: int = 0

    @property
    def record(self) -> dict[str, Any]:
        """The fields other than the workspaces, for a checkpoint's record."""
        return {name: value for name, value in vars(self).items() if isinstance(value, int | str)}

    def after(self, model: str) -> "Estimate":
        """Return the same parameters for use by `model`. From the transfer on, `seed` stays."""
        return replace(self, model=model, seed=self.seed if self.classes else model)

    def stem_numbers(self, side: str) -> Array:
        """Return the number of each word's stem."""
        return self.stems.load_shared(f"stems-{side}")[0]

    def spellings(self, side: str) -> Strings:
        return from_utf8_bytes(Ragged(*self.stems.load_shared(f"spellings-{side}")))

    def frequencies(self, side: str) -> Array:
        """Return the number of tokens of each stem."""
        return self.stems.load_shared(f"stems-{side}")[1]

    @property
    def sizes(self) -> list[int]:
        """The number of stems on each side."""
        return [len(self.frequencies(side)) for side in SIDES]

    def frequencies_of(self, vocabularies: list[Array]) -> list[Array]:
        """Return the number of tokens of some stems of each side."""
        return [
            self.frequencies(side)[stems] for side, stems in zip(SIDES, vocabularies, strict=True)
        ]

    def local(self, words: list[Ragged]) -> LocalText:
        """Turn a source and a target text from word numbers into a numbering of their stems."""
        result = LocalText([], [])
        for side, text in zip(SIDES, words, strict=True):
            numbers, firsts = group_rows(text.values.reshape(-1, 1), 0, 1)
            distinct = text.values[firsts]
            stems, places = np.unique(self.stem_numbers(side)[distinct], return_inverse=True)
            result.texts.append(text.with_values(places.astype(np.int32).take(numbers)))
            result.vocabularies.append(stems)
        return result

    def shard_text(self, corpus: Corpus, shard: Shard) -> LocalText:
        return self.local([corpus.sentences(shard, side) for side in SIDES])

    def dictionary(self) -> WordRows:
        return WordRows(*self.stems.load_shared("dictionary"))

    def part(self, table: int, number: int) -> PairCounts:
        return PairCounts(*self.work.load_shared(f"table-{table}-{number}"))

    def parts(self, table: int) -> Iterator[PairCounts]:
        names = [f"table-{table}-{number}" for number in range(self.table_parts)]
        return starmap(PairCounts, self.work.load_all_shared(names))

    def side_models(self) -> list[SideModel]:
        return list(starmap(SideModel, self.work.load_all_shared(SIDES)))

    def without_tables(self) -> Parameters:
        """Map all the parameters but the word pairs' from their workspaces."""
        fertility = []
        classes = []
        if self.classes:
            for side in SIDES:
                classes.append(self.classes.load_shared(f"classes-{side}")[0])
                folder = self.classes if self.model == "Transfer" else self.work
                fertilities, p1, positions, heads, others = folder.load_shared(f"fertility-{side}")
                distortion = Distortion(heads, others)
                fertility.append(FertilityModel(fertilities, p1, positions, distortion))
        return Parameters(self.model, self.seed, [], self.side_models(), fertility, classes)

    def load(self, vocabularies: list[Array]) -> Parameters:
        """Read the parameters of some stems, and number those by their places in these lists."""
        whole = self.without_tables()
        return whole._replace(
            tables=[
                table_of(self.parts(table), self.table_parts, vocabularies)
                for table in range(self.tables)
            ],
            sides=[
                model._replace(scales=model.scales[stems], nulls=model.nulls[stems])
                for model, stems in zip(whole.sides, vocabularies, strict=True)
            ],
            fertility=[
                model._replace(fertilities=model.fertilities[stems])
                for model, stems in zip(whole.fertility, vocabularies[::-1], strict=False)
            ],
            classes=[of[stems] for of, stems in zip(whole.classes, vocabularies, strict=False)],
        )


def start_estimate(corpus: Corpus, settings: TrainingSettings, least_count: int = 0) -> Estimate:
    """Number the stems and save the uniform parameters that EM starts from.

    The stems keep the words' order by frequency. Those with fewer than `least_count` tokens all
    become one last stem.
    """
    sizes = []
    for side in SIDES:
        numbers, stems = number_stems(corpus.words(side), settings.stem_length)
        if least_count:
            is_frequent = np.bincount(numbers, corpus.word_counts(side)) >= least_count
            numbers = np.where(is_frequent, np.cumsum(is_frequent) - 1, is_frequent.sum())[numbers]
            stems = pa.concat_arrays([stems.filter(is_frequent), as_strings([UNKNOWN])])
        corpus.work.save(f"stems-{side}", numbers, np.bincount(numbers, corpus.word_counts(side)))
        corpus.work.save_strings(f"spellings-{side}", stems)
        sizes.append(len(stems))
    for side, (size, other) in zip(SIDES, (sizes, sizes[::-1]), strict=True):
        corpus.work.save(side, *initial_model(size, other, settings.max_length))
    return Estimate(corpus.work, corpus.work)


def save_fertility(work: Workspace, side: str, model: FertilityModel) -> None:
    """Save one side's parameters of Models 3 and 4, for `Estimate.load`."""
    work.save(f"fertility-{side}", *model[:-1], *model.distortion)


def save_dictionary(start: Estimate, table: PairCounts) -> None:
    """Save the counts that every round adds, for `Estimate.dictionary`."""
    stems = list(map(np.arange, start.sizes))
    mail = mail_of(table, stems, start.frequencies_of(stems), parts=1)
    rows = WordRows(*(column.values for column in mail))
    start.stems.save("dictionary", *rows.take(np.flatnonzero(rows.sums[:, 0])))
