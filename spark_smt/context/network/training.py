"""Train a network on all pairs, in rounds of tasks that learn side by side.

A Spark job takes too long to share each step. So in a round, each task takes hundreds of steps on
its own copy of the network, and sends the rows that it changed to the buckets that own them. These
merge the changes, and save the state that the next round starts from.

The rounds, their random numbers and the order of all sums follow from the data. So any number of
workers gives the same bytes, if their processors are of one kind: BLAS has a routine for each.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from smt_decoder.base.progress import progress
from smt_decoder.base.strings import as_strings
from smt_decoder.components.features.context.feed_forward import RARE_WORD, Network, Shape
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_table
from spark_smt.alignment.parameters import SIDES
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.shuffling import Blocks
from spark_smt.cluster.workspace import Workspace
from spark_smt.context.network.dealing import deal, list_words, listings, parts_of
from spark_smt.context.network.descent import State, Table, descend, pace_at, starting_state
from spark_smt.context.network.examples import Examples, Noise
from spark_smt.context.network.goals import Goal
from spark_smt.context.network.merging import changes_of, merged
from spark_smt.context.network.schedule import Round, schedule_for
from spark_smt.corpus.prepare import Corpus

_TASKS_PER_BUCKET = 2


class _States(NamedTuple):
    """The saved state before each round. A bucket owns a slice of every table's rows."""

    work: Workspace
    buckets: int

    def slices(self, state: State) -> list[State]:
        """Return each bucket's share of a state, without copying it."""
        arrays = (np.array_split(array, self.buckets) for table in state for array in table)
        return list(map(_state_of, zip(*arrays, strict=True)))

    def save(self, number: int, bucket: int, state: State) -> None:
        self.work.save(f"network-state-{number}-{bucket}", *(one for two in state for one in two))

    def load(self, number: int, bucket: int) -> State:
        return _state_of(self.work.load(f"network-state-{number}-{bucket}"))


def _state_of(arrays: Any) -> State:
    return State(*map(Table, arrays[::2], arrays[1::2]))


def _joined(slices: list[State]) -> State:
    tables = zip(*slices, strict=True)
    return State(*(Table(*map(np.concatenate, zip(*one, strict=True))) for one in tables))


def write_network(goal: Goal, jobs: Jobs, corpus: Corpus) -> dict[str, list[Part]]:
    work = corpus.work
    schedule = schedule_for(list_words(jobs, corpus, goal), goal.epochs, goal.smallest_lot)
    deal(jobs, corpus, goal, schedule.lots)
    states = _States(work, min(schedule.tasks, max(2, schedule.tasks // _TASKS_PER_BUCKET)))
    first = starting_state(goal.shape, parts_of(work, goal.shape))
    for bucket, state in enumerate(states.slices(first)):
        states.save(0, bucket, state)
    with progress(
        f"Training --context {goal.shape.name}", len(schedule.rounds), "rounds"
    ) as report:
        for one in schedule.rounds:
            learn, merge = partial(_learn, goal.shape, states, one), partial(_merge, states, one)
            label = f"The network's round {one.number + 1}"
            jobs.map_reduce(label, learn, one.lots, Reduce(states.buckets, merge))
            work.remove(f"network-state-{one.number}-")
            report(one.number + 1)
    write = partial(_write, goal.shape, corpus, states)
    (tables,) = jobs.map("Writing the network", write, [len(schedule.rounds)])
    work.remove("network-")
    return tables


def _learn(shape: Shape, states: _States, current: Round, lots: list[int]) -> Blocks:
    """Train a copy of the network on the lots, and yield the changes for each bucket."""
    work = states.work
    before = [states.load(current.number, bucket) for bucket in range(states.buckets)]
    state = _joined(before)
    parts = parts_of(work, shape)
    noise = Noise(*work.load_shared("network-noise"))
    random = np.random.default_rng([current.number, *lots])
    bounds = np.linspace(*current.stretch, len(lots) + 1).tolist()
    # With more threads, BLAS adds in another order.
    with threadpool_limits(1, "blas"):
        for lot, first, last in zip(lots, bounds, bounds[1:], strict=False):
            examples = Examples(*work.load(f"network-lot-{lot}"))
            descend(state, parts, examples, noise, (first, last), random)
    return enumerate(map(changes_of, before, states.slices(state)))


def _merge(states: _States, current: Round, bucket: int, blocks: list[tuple[int, Any]]) -> None:
    before = states.load(current.number, bucket)
    after = merged(before, [changes for _, changes in blocks], pace_at(sum(current.stretch) / 2))
    states.save(current.number + 1, bucket, after)


def _write(shape: Shape, corpus: Corpus, states: _States, rounds: int) -> dict[str, list[Part]]:
    """Sum each word's parts, and write the tables."""
    state = _joined([states.load(rounds, bucket) for bucket in range(states.buckets)])
    _, target = both = listings(corpus.work)
    parts = parts_of(corpus.work, shape)
    network = Network(
        state.source.values[parts.source].sum(axis=1),
        state.history.values[parts.history].sum(axis=1),
        state.hidden.values,
        state.output.values[parts.output].sum(axis=1),
    )
    # In training, an output only says how far it is from its share of all examples.
    network.output[:, -1] += np.log(Noise(*corpus.work.load_shared("network-noise")).shares)
    if not shape.classes:  # the probability of any rare word is shared among all of them
        rare_words = np.count_nonzero(target.counts[target.rows == RARE_WORD])
        network.output[RARE_WORD, -1] -= np.log1p(rare_words)
    listed = [corpus.words(side).take(one.words) for side, one in zip(SIDES, both, strict=True)]
    sides = as_strings(SIDES).take(np.repeat([0, 1], list(map(len, listed))))
    words = {"side": sides, "word": pa.concat_arrays(listed)}
    names = np.repeat(np.arange(len(network), dtype=np.int8), [one.size for one in network])
    weights = {
        "matrix": as_strings(Network._fields).take(names),
        "weight": np.concatenate([matrix.ravel() for matrix in network]),
    }
    tables = {f"{shape.name}_words": words, f"{shape.name}_weights": weights}
    return {
        name: write_table(corpus.work.folder, name, pa.table(rows)) for name, rows in tables.items()
    }
