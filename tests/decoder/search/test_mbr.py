import numpy as np
import pytest
from sacrebleu import BLEU

from smt_decoder import SearchSettings, Translator
from smt_decoder.components.weights import model_weights
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from smt_decoder.search.common.mbr import expected_bleu
from tests.support import ragged

SMOOTHED = BLEU(tokenize="none", smooth_method="add-k", smooth_value=1, effective_order=True)


def slow_expected_bleu(lines, weights):
    return [
        np.dot(weights, [SMOOTHED.sentence_score(one, [other]).score / 100 for other in lines])
        for one in lines
    ]


@pytest.mark.parametrize("seed", range(5))
def test_expected_bleu_is_sacrebleus(seed):
    rng = np.random.default_rng(seed)
    rows = [rng.integers(-2, 2 + seed, rng.integers(0, 30)).tolist() for _ in range(12)]
    lines, weights = [" ".join(map(str, row)) for row in rows], rng.random(12)
    assert expected_bleu(ragged(rows), weights) == pytest.approx(slow_expected_bleu(lines, weights))


def test_the_least_risky_of_the_list_is_the_translation(moses_model, parity):
    lines = ["", *read_text(parity / "input.fr")[:20]]
    plain = Translator(moses_model).nbest(lines, 8, distinct=True)
    choosing = Translator(moses_model, search=SearchSettings(mbr=8, mbr_scale=2))
    chosen, scale = (
        choosing.translate(lines),
        2 / np.abs(model_weights(ModelFolder(moses_model)).values[:-1]).sum(),
    )
    for text, entries in zip(chosen, plain, strict=True):
        texts, scores = [e.text for e in entries], np.array([e.score for e in entries])
        gains = slow_expected_bleu(texts, np.exp(scale * (scores - scores[0])))
        assert gains[texts.index(text)] == pytest.approx(max(gains))
    assert chosen != [entries[0].text for entries in plain]
    for text, entries, same in zip(chosen, choosing.nbest(lines, 8), plain, strict=True):
        assert entries == sorted(same, key=lambda entry: entry.text != text)
