from collections import Counter

import numpy as np
import pytest

from spark_smt.cluster.rows import (
    combine_repeats,
    group_rows,
    hash_rows,
    pack,
    pack_by_bucket,
    routes_of,
    unpack,
    words_of_rows,
)
from spark_smt.cluster.workspace import Workspace
from tests.support import rows_of


def test_packing_keeps_every_number():
    edges = [0, 1, 127, 128, 16383, 16384, 2**21, 2**28, 2**31 - 1, -1, -(2**31)]
    rows = np.random.default_rng(0).choice(edges, (200, 3)).astype(np.int32)
    chosen = [np.arange(150, 200), np.arange(0), np.array([7, 7, 0])]
    packed = [pack(rows, part) for part in chosen]
    joined = np.concatenate([part.values for part in packed])
    assert np.array_equal(unpack(joined, 3), rows[np.concatenate(chosen)])
    assert np.array_equal(unpack(packed[2].row(1), 3), rows[7:8])
    assert unpack(packed[1].values, 3).shape == (0, 3)


@pytest.mark.parametrize(
    ("count", "start", "end"), [(0, 0, 2), (1, 0, 1), (5000, 1, 4), (5000, 0, 4)]
)
def test_grouping_equals_a_dictionary(count, start, end):
    rows = np.random.default_rng(count).integers(-3, 6, (count, 5)).astype(np.int32)
    keys, numbers = [tuple(row[start:end]) for row in rows.tolist()], {}
    groups = group_rows(rows, start, end)
    assert groups.of_row.tolist() == [numbers.setdefault(key, len(numbers)) for key in keys]
    assert groups.first_rows.tolist() == [keys.index(key) for key in numbers]


def test_a_key_goes_to_one_bucket_with_its_counts():
    rows = np.random.default_rng(0).integers(0, 9, (3000, 4)).astype(np.int32)
    expected, received, owners = Counter(map(tuple, rows[:, :3].tolist())), {}, {}
    rows = rows[combine_repeats(rows)]
    column = pack_by_bucket(rows, routes_of(hash_rows(rows, 0, 2), 4))
    for bucket in range(4):
        for *words, count in unpack(column.row(bucket), 4).tolist():
            received[tuple(words)] = count
            assert owners.setdefault(tuple(words[:2]), bucket) == bucket
    assert received == expected
    assert min(Counter(owners.values())[bucket] for bucket in range(4)) > 10


def test_padding_is_dropped():
    rows = np.array([[9, 1, 2, 0], [9, 0, 0, 0], [9, 3, 4, 5]], np.int32)
    assert rows_of(words_of_rows(rows, 1, 4)) == [[1, 2], [], [3, 4, 5]]


def test_the_workspace_returns_what_it_was_given(tmp_path):
    arrays = [
        np.arange(3, dtype=np.uint8),
        np.ones((2, 3)).T,
        np.zeros(2, "i8,i8"),
        np.zeros((0, 4)),
    ]
    (work := Workspace(tmp_path)).save("name", *arrays)
    work.load("name")[0][:] = 9
    for given, loaded in zip(arrays, work.load("name"), strict=True):
        assert loaded.dtype == given.dtype
        assert np.array_equal(loaded, given)
