"""An aligner's parameters in the workspace, where tasks find them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.strings import as_strings
from smt_decoder.model.schema import UNKNOWN
from spark_smt.alignment.cells import PairCounts
from spark_smt.alignment.expectation import SideModel
from spark_smt.alignment.fertility import Distortion, FertilityModel
from spark_smt.alignment.parameters import SIDES, Parameters, initial_model
from spark_smt.alignment.stems import number_stems
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.settings import TrainingSettings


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
    shuffled_pairs: int = 0  # in the round that made it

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

    def frequencies(self, side: str) -> Array:
        """Return the number of tokens of each stem."""
        return self.stems.load_shared(f"stems-{side}")[1]

    def as_stems(self, side: str, words: Ragged) -> Ragged:
        return words.with_values(self.stem_numbers(side)[words.values])

    def texts(self, corpus: Corpus, shard: Shard) -> list[Ragged]:
        """Return a shard's source and target sentences as stem numbers."""
        return [self.as_stems(side, corpus.sentences(shard, side)) for side in SIDES]

    def side_models(self) -> list[SideModel]:
        return [SideModel(*self.work.load_shared(side)) for side in SIDES]

    def load(self) -> Parameters:
        """Read all the parameters from their workspaces."""
        tables = [
            [load_pairs(self.work, f"table-{table}-{part}") for part in range(self.table_parts)]
            for table in range(self.tables)
        ]
        fertility = []
        classes = []
        if self.classes:
            for side in SIDES:
                classes.append(self.classes.load_shared(f"classes-{side}")[0])
                folder = self.classes if self.model == "Transfer" else self.work
                fertilities, p1, positions, heads, others = folder.load_shared(f"fertility-{side}")
                distortion = Distortion(heads, others)
                fertility.append(FertilityModel(fertilities, p1, positions, distortion))
        return Parameters(self.model, self.seed, tables, self.side_models(), fertility, classes)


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
    return Estimate(corpus.work, corpus.work, shuffled_pairs=4 * corpus.tokens["source"])


def save_fertility(work: Workspace, side: str, model: FertilityModel) -> None:
    """Save one side's parameters of Models 3 and 4, for `Estimate.load`."""
    work.save(f"fertility-{side}", *model[:-1], *model.distortion)


def save_pairs(work: Workspace, name: str, table: PairCounts) -> None:
    """Save a table of word pairs as one file of the workspace."""
    work.save(name, np.array(table.first_word), *table[1:])


def load_pairs(work: Workspace, name: str) -> PairCounts:
    """Load a table that `save_pairs` wrote."""
    first_word, *arrays = work.load_shared(name)
    return PairCounts(first_word.item(), *arrays)
