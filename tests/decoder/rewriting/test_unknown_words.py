import itertools
import math
import random
from collections import Counter, defaultdict

import pyarrow as pa
import pytest

from smt_decoder.base.strings import as_strings
from smt_decoder.preprocessing.learned import known_forms, spelling
from tests.decoder.rewriting.samples import spellings


def test_known_forms_equal_a_search_through_all_words():
    rng = random.Random(0)
    words = list({"".join(rng.choices("ab", k=rng.randint(2, 12))): 0 for _ in range(400)})
    counts = dict(zip(words[100:], rng.sample(range(1, 9999), len(words) - 100), strict=True))
    table = pa.table({"word": list(counts), "count": list(counts.values())})
    forms = known_forms.KnownForms(table)(as_strings(words[:100]))
    expected = []
    for number, word in enumerate(words[:100]):
        related = []
        for other, count in counts.items():
            stem = max(n for n in range(len(word) + 1) if other.startswith(word[:n]))
            if stem >= max(
                known_forms.SHORTEST_STEM, max(len(word), len(other)) - known_forms.LONGEST_ENDING
            ):
                changes = len(word) + len(other) - 2 * stem
                related.append(
                    (changes - known_forms.FREQUENCY_BONUS * math.log(count), other, changes)
                )
        expected += [(number, *row[1:]) for row in sorted(related)[: known_forms.FORMS_PER_WORD]]
    assert len(expected) > 50
    assert list(zip(forms.owners, forms.words.to_pylist(), forms.changes, strict=True)) == expected


def test_accents_and_case_are_no_change():
    table = pa.table({"word": ["été", "œuvre", "Zürich", "한국어"], "count": [1] * 4})
    forms = known_forms.KnownForms(table)(as_strings(["ete", "oeuvre", "zurich", "한국인"]))
    assert forms.words.to_pylist() == ["été", "œuvre", "Zürich"]
    assert not forms.changes.any()


def slow_kneser_ney(words):
    """Return the probability of a graphone after a history, where None is a word's boundary."""
    top = spelling.ORDER
    padded = [(None,) * (top - 1) + word + (None,) for word in words]
    counts = {top: Counter(w[i : i + top] for w in padded for i in range(len(w) - top + 1))}
    for order in range(top - 1, 0, -1):
        counts[order] = Counter(ngram[1:] for ngram in counts[order + 1])

    def probability(ngram):
        if not ngram:
            return 1 / len(counts[1])
        seen = [count for other, count in counts[len(ngram)].items() if other[:-1] == ngram[:-1]]
        lower = probability(ngram[1:])
        own = max(counts[len(ngram)][ngram] - spelling.DISCOUNT, 0)
        return (own + spelling.DISCOUNT * len(seen) * lower) / sum(seen) if seen else lower

    return probability


@pytest.mark.parametrize("seed", range(3))
def test_spellings_equal_enumeration(seed):
    rng = random.Random(seed)
    chunks = {"a": ["x", "xy"], "б": ["", "y"]}
    sources = ["".join(rng.choices("aб", k=rng.randint(1, 6))) for _ in range(30)]
    words = [tuple((letter, rng.choice(chunks[letter])) for letter in word) for word in sources]
    aligned = ["|".join(chunk for _, chunk in word) for word in words]
    speller = spelling.Speller(pa.table({"source": sources, "letters": aligned}))
    probability = slow_kneser_ney(words)
    for word in ("a", "бa", "aбб", "Aбaб"):
        shares = defaultdict(float)
        for choice in itertools.product(*(chunks[letter] for letter in word.lower())):
            graphones = (None,) * (spelling.ORDER - 1) + (
                *zip(word.lower(), choice, strict=True),
                None,
            )
            ngrams = (graphones[i : i + spelling.ORDER] for i in range(len(word) + 1))
            shares["".join(choice)] += math.prod(map(probability, ngrams))
        found = speller(as_strings([word]))
        posteriors = dict(
            zip(found.words.to_pylist(), map(math.exp, found.log_posteriors), strict=True)
        )
        assert list(posteriors.values()) == sorted(posteriors.values(), reverse=True)
        for text, share in shares.items():
            assert posteriors.get(text, 0) == pytest.approx(share / sum(shares.values()), abs=1e-3)


def test_a_word_with_a_new_letter_or_no_output_is_not_spelled():
    speller = spelling.Speller(spellings("да d|a", "дь d|"))
    found = speller(as_strings(["дя", "ь", "ад", "д" * 100]))
    assert (found.owners.tolist(), found.words.to_pylist()) == ([2], ["ad"])
