import pytest

from smt_decoder.text.casing import Truecaser, capitalize_like, opens_sentence
from smt_decoder.text.tokenize import split_tokenized
from spark_smt.corpus.vocabulary import add_counts, build_vocabulary, count_words

TEXT = [
    "The cat saw the Bill in Paris .",
    "The bill is a bill . Paris is big .",
    '" Madam , the iPhone',
]


@pytest.fixture(scope="module")
def vocabulary():
    shards = [split_tokenized([line]) for line in TEXT]
    counts = add_counts([count_words(shard, opens_sentence(shard)) for shard in shards])
    return build_vocabulary(counts, truecase=True).table


def test_words_are_counted_as_truecased(vocabulary):
    counts = {row["word"]: row["count"] for row in vocabulary.to_pylist()}
    assert next(iter(counts.items())) == ("the", 4)
    assert (counts["Paris"], counts["Bill"], counts["Madam"]) == (2, 1, 1)
    assert "The" not in counts


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("The Bill", "the Bill"),
        ("Bill saw Bill", "bill saw Bill"),
        ('( " The cat . The cat', '( " the cat . the cat'),
        ("paris IS BIG", "Paris is big"),
        ("Unseen Words", "Unseen Words"),
        ("IPhone", "iPhone"),
    ],
)
def test_truecasing(vocabulary, line, expected):
    assert Truecaser(vocabulary)(split_tokenized([line])).lines().to_pylist() == [expected]


@pytest.mark.parametrize(
    ("source", "words", "expected"),
    [
        ("Oui.", '" yes . it is ? " élan', '" Yes . It is ? " Élan'),
        ("oui", "yes", "yes"),
        ("猫", "cat", "Cat"),
        ("Un", "iPhone", "iPhone"),
        ("Un", "www.a.example", "www.a.example"),
        ("3 Chats", "3 cats", "3 cats"),
    ],
)
def test_capitals_in_the_output(source, words, expected):
    assert capitalize_like(source, words) == expected
