"""A shuffle of arrays, as parcels of bytes of which no task sends more than a few hundred.

A sender has a row of each column for every bucket, and a bucket gets a row from every sender. With
hundreds of both, parcels would be too many and too small. Relays then stand in between: each takes
a range of buckets from a group of senders, and passes on one parcel for each bucket.
"""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.jit import kernel

# Senders and buckets talk directly, unless both are more than this.
MOST_DIRECT = 256
# A relay gets about as much as so many senders have sent.
_SENDERS_PER_RELAY = 4

# Columns with a row for each bucket; or, on arrival, for each sender. Values may be matrices.
Mail = list[Ragged]
# Objects, each with the bucket that it goes to; or, on arrival, the task that it came from.
Blocks = Iterable[tuple[int, Any]]
# Merges one bucket's mail from several senders into the columns that one sender could have sent.
Combiner = Callable[[Mail], list[Array]]


class Route(NamedTuple):
    """The way of a shuffle's parcels: straight to the buckets if `group` is 0."""

    senders: int
    buckets: int
    group: int  # senders that share relays
    ranges: int  # of buckets, each with a relay in every group

    @classmethod
    def of(cls, senders: int, buckets: int, can_combine: bool = False) -> "Route":
        """Choose a route. Where relays can combine, they also pay with few buckets."""
        if senders <= MOST_DIRECT or (buckets <= MOST_DIRECT and not can_combine):
            return cls(senders, buckets, 0, buckets)
        if can_combine:  # the larger a group, the more there is to combine
            ranges = min(buckets, math.ceil(MOST_DIRECT / _SENDERS_PER_RELAY))
            return cls(senders, buckets, MOST_DIRECT, ranges)
        ranges = math.ceil(math.sqrt(buckets / _SENDERS_PER_RELAY))  # both legs alike
        return cls(senders, buckets, _SENDERS_PER_RELAY * ranges, ranges)

    @property
    def relays(self) -> int:
        return -(-self.senders // self.group) * self.ranges if self.group else 0

    @property
    def parcels(self) -> int:
        return self.senders * self.ranges + self.relays // self.ranges * self.buckets

    def first_bucket(self, number: int) -> int:
        """Return where the range with this number starts."""
        return number * self.buckets // self.ranges

    def send(self, sender: int, mail: Mail) -> Blocks:
        """Yield a sender's parcels, each with the number of its relay or bucket."""
        first = sender // self.group * self.ranges if self.group else 0
        return enumerate(_parcels(mail, map(self.first_bucket, range(self.ranges + 1))), first)

    def relay(self, combine: Combiner | None, number: int, parcels: Blocks) -> Blocks:
        """Turn the parcels that have reached a relay into one for each of its buckets."""
        start, end = (self.first_bucket(number % self.ranges + step) for step in (0, 1))
        mail = [_by_bucket(column, end - start) for column in received(parcels)]
        senders = mail[0].size // (end - start)
        bounds = range(0, mail[0].size + 1, senders)
        if not combine:
            yield from enumerate(_parcels(mail, bounds), start)
            return
        for bucket, (first, last) in enumerate(pairwise(bounds), start):
            merged = combine([_rows_between(column, first, last) for column in mail])
            yield bucket, next(_parcels([one_row(values) for values in merged], (0, 1)))


def one_row(values: Array, row: int = 0, rows: int = 1) -> Ragged:
    """Return a column that has all values in one of its rows."""
    return Ragged(values, np.where(np.arange(rows + 1) > row, len(values), 0))


def received(parcels: Blocks) -> Mail:
    """Join the rows of parcels that are in the order of their senders."""
    layouts, lengths, columns = zip(*(parcel for _, parcel in parcels), strict=True)
    sizes = np.frombuffer(b"".join(lengths), np.int64).reshape(-1, len(layouts[0]))
    return [
        Ragged(np.frombuffer(bytearray().join(pieces), kind).reshape(-1, *shape), offsets_of(size))
        for (kind, shape), size, pieces in zip(
            layouts[0], sizes.T, zip(*columns, strict=True), strict=True
        )
    ]


def as_mail(blocks: Blocks, buckets: int) -> Mail:
    """Pickle any objects into a column of bytes."""
    rows: list[list[Any]] = [[] for _ in range(buckets)]
    for bucket, block in blocks:
        rows[bucket].append(block)
    pickles = [pickle.dumps(row, pickle.HIGHEST_PROTOCOL) if row else b"" for row in rows]
    return [Ragged(np.frombuffer(b"".join(pickles), np.uint8), offsets_of(list(map(len, pickles))))]


def as_blocks(mail: Mail) -> list[tuple[int, Any]]:
    """Unpickle what `as_mail` has made, and return each object with its sender."""
    (column,) = mail
    senders = np.flatnonzero(column.lengths).tolist()
    return [
        (sender, block) for sender in senders for block in pickle.loads(column.row(sender).data)
    ]


def _parcels(mail: Mail, bounds: Iterable[int]) -> Iterator[tuple[Any, ...]]:
    """Yield a parcel of the rows between each two bounds.

    It has the type and shape of each column's values, the rows' lengths, and the values. Those
    are bytes, which pickle several times as fast as small arrays.
    """
    layout = [(column.values.dtype.str, column.values.shape[1:]) for column in mail]
    lengths = np.column_stack([column.lengths for column in mail]).astype(np.int64)
    columns = [(data.data, offsets.tolist()) for data, offsets in map(_as_bytes, mail)]
    for first, end in pairwise(bounds):
        pieces = [bytes(data[offsets[first] : offsets[end]]) for data, offsets in columns]
        yield layout, lengths[first:end].tobytes(), pieces


def _as_bytes(column: Ragged) -> Ragged:
    values = np.ascontiguousarray(column.values)
    size = values.itemsize * math.prod(values.shape[1:])
    return Ragged(values.reshape(-1).view(np.uint8), column.offsets * size)


def _rows_between(column: Ragged, first: int, end: int) -> Ragged:
    offsets = column.offsets[first : end + 1]
    return Ragged(column.values[offsets[0] : offsets[-1]], offsets - offsets[0])


def _by_bucket(column: Ragged, buckets: int) -> Ragged:
    """Reorder rows from [sender, bucket] to [bucket, sender]."""
    order = np.arange(column.size).reshape(-1, buckets).T.ravel()
    values = joined_rows(_as_bytes(column), order).values.view(column.values.dtype)
    return Ragged(values.reshape(column.values.shape), offsets_of(column.lengths[order]))


@kernel
def joined_rows(rows: Ragged, order: Array) -> Ragged:
    """Put all rows of bytes into another order. `Ragged.take` would list each byte's position."""
    joined = np.empty(len(rows.values), np.uint8)
    offsets = np.zeros(len(order) + 1, np.int64)
    for place, row in enumerate(order):
        source = rows.values[rows.offsets[row] : rows.offsets[row + 1]]
        target = joined[offsets[place] : offsets[place] + len(source)]
        for index in range(len(source)):
            target[index] = source[index]
        offsets[place + 1] = offsets[place] + len(source)
    return Ragged(joined, offsets)
