"""What composes letters must do so under every supported pyarrow."""

from unicodedata import normalize

import pytest

from smt_decoder.base.strings import as_strings
from smt_decoder.checks.identifier import label_names, language_scores
from smt_decoder.preprocessing.learned.known_forms import _bare
from smt_decoder.text.casing import uppercased

KOREAN = "우리는 내일 이 보고서에 투표합니다."


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_korean_is_identified(form):
    scores = language_scores(as_strings([normalize(form, KOREAN)]))
    assert label_names()[scores.argmax()] == "ko"


def test_words_that_lose_accents_stay_composed():
    assert uppercased(as_strings(["προϊόν"]), "el").to_pylist() == ["ΠΡΟΪΟΝ"]
    assert _bare(as_strings(["Été", "보고서"])).to_pylist() == ["ete", "보고서"]
