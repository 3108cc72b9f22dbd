import gzip
import random

import pytest

from smt_decoder import InputError
from smt_decoder.files.conllu import conllu_sentences
from smt_decoder.files.reading import read_text


def row(number, word, lemma="_", tag="_", features="_"):
    return "\t".join([str(number), word, lemma, tag, "_", features, *"____"])


LINES = [
    "# text = zum Haus",
    row("1-2", "zum"),
    row(1, "zu", "zu", "ADP"),
    row(2, "dem", "der", "DET", "Case=Dat|Number=Sing"),
    row("2.1", "ist", "sein", "AUX"),
    row(3, "Haus", "Haus", "NOUN"),
    "",
    "",
    "# text =",
    "",
    row(1, "5 000", tag="NUM"),
    row(2, "|", "|", "SYM"),
]
SENTENCES = [
    "zum|zu+der|ADP+DET;Case=Dat;Number=Sing Haus|Haus|NOUN",
    "",
    "5_000|5_000|NUM &#124;|&#124;|SYM",
]


def converted(lines, size=99):
    blocks = (lines[start : start + size] for start in range(0, len(lines), size))
    return [line for block in conllu_sentences(blocks, "f") for line in block]


def test_a_file_is_read_as_factored_sentences(tmp_path):
    (file := tmp_path / "de.conllu.gz").write_bytes(gzip.compress("\r\n".join(LINES).encode()))
    assert read_text(file) == SENTENCES


@pytest.mark.parametrize("size", range(1, 8))
def test_blocks_may_end_anywhere(size):
    assert converted(LINES, size) == SENTENCES


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (12, "2 a a NOUN _ _ _ _ _ _", "line 12: expected a number and nine"),
        (12, row(1, "a"), "line 12: the words are not numbered"),
        (12, row("2-3", "a"), "line 12: the range"),
        (2, row("1-4", "a"), "line 2: the range"),
        (2, row("1-1", "a"), "line 2: the range"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(line, text, message):
    with pytest.raises(InputError, match=message):
        converted([*LINES[: line - 1], text, *LINES[line:]], 5)


def test_mutated_files_give_whole_tokens_or_an_error():
    rng = random.Random(0)
    read = 0
    for _ in range(300):
        letters = list("\n".join(LINES))
        for _ in range(rng.randint(1, 2)):
            letters[rng.randrange(len(letters))] = rng.choice(["", "\t", "\n", *"|-.#19 é\x0b"])
        lines = "".join(letters).split("\n")
        if rng.random() < 0.3:
            lines.insert(rng.randrange(len(lines)), rng.choice(LINES))
        try:
            tokens = " ".join(converted(lines, rng.randint(1, 9))).split()
        except InputError:
            continue
        read += 1
        assert all(len(list(filter(None, token.split("|")))) == 3 for token in tokens)
    assert 30 < read < 270
