import numpy as np
import pyarrow as pa
import pytest

from smt_decoder.base.strings import as_strings, split_words
from smt_decoder.text.case_styles import CaseReader

COUNTS = {"us": 2000, "US": 300, "it": 9000, "IT": 12, "help": 500, "troops": 50, "is": 9000}


@pytest.mark.parametrize(
    ("typed", "truecased", "usual"),
    [
        ("US", "us", "US"),
        ("US troops", "us troops", "US troops"),
        ("HELP US", "help US", "help us"),
        ("IT", "it", "it"),
    ],
)
def test_a_word_that_the_corpus_often_has_in_capitals_is_an_acronym(typed, truecased, usual):
    columns = {"word": list(COUNTS), "count": list(COUNTS.values())}
    reader = CaseReader(
        pa.table(columns | {"preferred_case": list(map(str.islower, COUNTS))}), "en"
    )
    texts = (split_words(as_strings([text])) for text in (typed, truecased))
    size = len(typed.split())
    _, result = reader.read(*texts, np.array([0, size]), np.zeros(size, np.bool_))
    assert result.lines().to_pylist() == [usual]
