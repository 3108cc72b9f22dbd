import random

import numpy as np
import pytest

from smt_decoder.base.arrays import Ragged, concatenate, group_positions, is_among, rolled
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import (
    as_strings,
    as_text_file,
    hash_spans,
    hash_texts,
    hash_words,
    split_words,
)
from tests.support import ragged, rows_of


def random_lines(seed):
    rng = random.Random(seed)
    words = ["".join(rng.choices("abé猫", k=rng.choice([1, 2, 7, 8, 17, 40]))) for _ in range(30)]
    return [" ".join(rng.choices(words, k=rng.randrange(6))) for _ in range(rng.randrange(1, 40))]


def hashes(texts):
    return hash_texts(as_strings(texts)).tolist()


@pytest.mark.parametrize("seed", range(10))
def test_split_join_and_hash_agree_with_python(seed):
    lines = random_lines(seed)
    column = as_strings(["before", *lines])[1:]  # a slice, whose buffers start earlier
    assert split_words(column).lines().to_pylist() == lines
    assert as_text_file(column).tobytes().decode() == "".join(f"{line}\n" for line in lines)
    assert rows_of(hash_words(column)) == [hashes(line.split()) for line in lines]
    expected = [
        [hashes([" ".join(words[i : i + n])])[0] if i + n <= len(words) else 0 for n in (1, 2, 3)]
        for words in map(str.split, lines)
        for i in range(len(words))
    ]
    assert hash_spans(column, 3).tolist() == expected


def test_similar_texts_have_different_hashes():
    texts = [f"{a} {b:08d}" for a in range(300) for b in range(300)] + ["", "\0", "\0\0"]
    assert len(set(hashes(texts))) == len(texts)


def test_split_words_ignores_extra_spaces():
    assert split_words(as_strings([" a \t b ", "  ", ""])).lines().to_pylist() == ["a b", "", ""]


@pytest.mark.parametrize("seed", range(20))
def test_split_words_cuts_at_ascii_white_space_alone(seed):
    rng = np.random.default_rng(seed)
    letters = list("ab é\t\n\v\f\r\b\x0e\x1c\xa0")
    lines = ["".join(rng.choice(letters, rng.integers(12))) for _ in range(seed)]
    ids, words = split_words(as_strings(lines))
    expected = [[word.decode() for word in line.encode().split()] for line in lines]
    assert [words.take(ids.row(n)).to_pylist() for n in range(seed)] == expected
    assert words.to_pylist() == list(dict.fromkeys(word for line in expected for word in line))


@pytest.mark.parametrize("size", [0, 1, 2, 1000])
def test_index_numbers_keys_like_a_dictionary(size):
    keys = np.random.default_rng(size).integers(-200, 200, size) << 40
    index, numbers = index_keys(keys)
    expected = {}
    assert numbers.tolist() == [expected.setdefault(key, len(expected)) for key in keys.tolist()]
    asked = np.arange(-300, 300) << 40
    assert index.find(asked).tolist() == [expected.get(key, -1) for key in asked.tolist()]


def test_ragged_rows():
    table = ragged([[1, 2], [], [3]])
    assert rows_of(table.take(np.array([2, 1, 0, 2]))) == [[3], [], [1, 2], [3]]
    assert rows_of(concatenate([table, ragged([[4]])])) == [[1, 2], [], [3], [4]]
    assert rows_of(group_positions(np.array([2, 0, 2]), 4)) == [[1], [], [0, 2], []]


@pytest.mark.parametrize("size", [0, 1, 2, 9])
def test_the_quick_stand_ins_do_what_numpy_does(size):
    values = np.random.default_rng(size).integers(0, 6, size)
    for steps in (1, -1):
        assert np.array_equal(rolled(values, steps), np.roll(values, steps))
    assert np.array_equal(is_among(np.arange(7), np.sort(values)), np.isin(np.arange(7), values))


def test_rows_of_records_are_concatenated():
    records = np.array([(1, [2, 3]), (4, [5, 6])], [("one", np.int8), ("two", np.int32, 2)])
    whole = concatenate([Ragged(records, np.array([0, 2])), Ragged(records[:1], np.array([0, 1]))])
    assert np.array_equal(whole.values, records[[0, 1, 0]])
    assert whole.offsets.tolist() == [0, 2, 3]
