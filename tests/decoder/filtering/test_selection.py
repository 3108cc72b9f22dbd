"""The selection of n-grams, against an enumeration of all that phrases can form."""

import random
from itertools import product

import pytest

from smt_decoder import filter_model, import_moses
from smt_decoder.components.compiled.selection import piece_index, rows
from tests.support import format_arpa, table_rows, write_lines, write_system

ORDER = 4
TARGET_WORDS = "abcdefg"


def random_system(folder, seed):
    """Import a model that has every n-gram of its words. Return its phrases and some lines."""
    chance = random.Random(seed)

    def phrase(words, longest):
        return tuple(chance.choices(words, k=chance.randint(1, longest)))

    phrases = {(phrase("STUVW", 2), phrase(TARGET_WORDS, 3)) for _ in range(12)}
    ngrams = {g: (-1, 0) for n in range(ORDER) for g in product(TARGET_WORDS, repeat=n + 1)}
    ngrams |= {(marker,): (-1, 0) for marker in ("<unk>", "<s>", "</s>")}
    table = "".join(f"{' '.join(s)} ||| {' '.join(t)} ||| 1 1 1 1\n" for s, t in sorted(phrases))
    ini = write_system(folder / "system", phrases=table, lm_arpa=format_arpa(ngrams))
    ini.write_text(ini.read_text().replace("\n6\n", "\n1\n"))
    import_moses(ini, folder / "model")
    return phrases, [phrase("STUVWa", 5) for _ in range(3)]


def slow_formable(phrases, line, limit=None):
    """Join the translations of disjoint spans in every order, and list all their n-grams."""
    options = [(start, start + 1, (word,)) for start, word in enumerate(line)]
    for (source, target), start in product(phrases, range(len(line))):
        if line[start : start + len(source)] == source:
            options.append((start, start + len(source), target))
    found = set()

    def extend(words, covered, last_end, depth):
        found.update(words[i : i + n + 1] for i in range(len(words)) for n in range(ORDER))
        for start, end, target in options if depth < ORDER else ():
            is_near = limit is None or not depth or abs(start - last_end) <= limit
            if is_near and covered.isdisjoint(span := range(start, end)):
                extend(words + target, covered | set(span), end, depth + 1)

    extend((), set(), 0, 0)
    return {" ".join(ngram) for ngram in found if set(ngram) <= set(TARGET_WORDS)}


def kept_ngrams(folder, lines, **options):
    text = write_lines(folder / "text", map(" ".join, lines))
    filter_model(folder / "model", text, folder / "small", **options)
    return {row["ngram"] for row in table_rows(folder / "small", "lm")} - {"<unk>", "<s>", "</s>"}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("limit", [None, 1])
def test_just_the_ngrams_that_disjoint_spans_can_form_are_kept(tmp_path, seed, limit):
    phrases, lines = random_system(tmp_path, seed)
    expected = set().union(*(slow_formable(phrases, line, limit) for line in lines))
    assert kept_ngrams(tmp_path, lines, within_limits=bool(limit)) == expected


@pytest.mark.parametrize("copies", [100, 3000])
def test_lines_stay_apart_in_other_blocks_and_in_one_group(tmp_path, copies):
    phrases, lines = random_system(tmp_path, 1)
    expected = set().union(*(slow_formable(phrases, line) for line in lines))
    assert kept_ngrams(tmp_path, [line for line in lines for _ in range(copies)]) == expected


def test_a_text_that_is_too_large_to_index_keeps_more_and_never_less(tmp_path, monkeypatch):
    _, lines = random_system(tmp_path, 2)
    exact = kept_ngrams(tmp_path, lines)
    monkeypatch.setattr(piece_index, "_MOST_LISTED_SPANS", 20)
    looser = kept_ngrams(tmp_path, lines)
    monkeypatch.setattr(rows, "MOST_INDEXED_PAIRS", 1)
    assert exact < looser < kept_ngrams(tmp_path, lines)
    assert all(ngram.rpartition(" ")[0] in looser for ngram in looser if " " in ngram)
