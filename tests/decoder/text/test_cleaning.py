import itertools
import random

import numpy as np
import pytest

from smt_decoder.base.arrays import offsets_of
from smt_decoder.base.strings import as_strings
from smt_decoder.config.settings import TextSettings
from smt_decoder.preprocessing.tokens import training_tokens
from smt_decoder.search.common.joining import _best_choices
from smt_decoder.text.cutting import cuts_at_pauses, even_cuts
from smt_decoder.text.speech_cleaning import without_noise, without_stutters
from smt_decoder.text.tokenize import split_tokenized, tokenize


def cleaned(lines, lang):
    tokens = tokenize(without_noise(as_strings(lines), lang), lang)
    return without_stutters(tokens, lang).lines().to_pylist()


@pytest.mark.parametrize(
    ("lang", "heard", "expected"),
    [
        ("fr", "la S. N. C. F. roule", "la SNCF roule"),
        ("fr", "la S . N . C . F . roule", "la SNCF roule"),
        ("fr", "la s. n. c. f., puis l'O. N. U.", "la SNCF , puis l' ONU"),
        ("en", "the B B C and the u._s._a.", "the BBC and the USA"),
        ("en", "vitamin A I think", "vitamin A I think"),
        ("fr", "IL Y A À BOIRE EUH", "IL Y A À BOIRE"),
        ("fr", "M. Dupont", "M. Dupont"),
        ("fr", "euh je, heu, je ne le pense pas", "je ne le pense pas"),
        ("fr", "c'est c'est l' l'homme", "c' est l' homme"),
        ("fr", "nous nous levons", "nous nous levons"),
        ("en", "Um, I I I want want to go to go home", "I want to go home"),
        ("en", "uh [noise] <sil> {breath} ++COUGH++ %HESITATION [door slam] <unk> hmm", ""),
        (
            "en",
            "good af- afternoon th[e]- the tal~ pre- and post-war",
            "good afternoon the pre- and post-war",
        ),
        ("en", "call five five 9 9 in the ER for 5 mm", "call five five 9 9 in the ER for 5 mm"),
        ("en", "It is. It is.", "It is . It is ."),
        ("de", "äh er kommt um acht", "er kommt um acht"),
        ("pt-BR", "hum um livro", "um livro"),
        ("es", "eh mm la la casa", "la casa"),
        (None, "uh er um hmm", "er um"),
    ],
)
def test_clean_up(lang, heard, expected):
    assert cleaned([heard], lang) == [expected]


def test_no_rule_reaches_across_lines():
    lines = ["la S.", "N. oui", "oui", "", "pré-", "et A", "B C", "5", "mm", ""]
    assert cleaned(lines, "fr") == [cleaned([line], "fr")[0] for line in lines]


def test_stutters_equal_the_slow_rule():
    def slow(words):
        kept = []
        for word in words:
            kept.append(word)
            for size in (1, 2, 3):
                if len(kept) >= 2 * size and kept[-size:] == kept[-2 * size : -size]:
                    del kept[-size:]
                    break
        return " ".join(kept)

    rng = random.Random(0)
    lines = [rng.choices("abc", k=rng.randint(0, 12)) for _ in range(500)]
    found = without_stutters(split_tokenized(list(map(" ".join, lines))), "en")
    assert found.lines().to_pylist() == list(map(slow, lines))


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("« Est-ce l'ÉTÉ, M. Dupont ? » — Oui…", "est ce l' été m dupont oui"),
        ("La S.N.C.F. (3,5 % ; -2 €) !", "la sncf 3,5 % -2 €"),
        ("aujourd'hui : www.a-b.fr/x", "aujourd'hui www.a-b.fr/x"),
        ("... / ¿ ?", ""),
    ],
)
def test_the_spoken_side_has_no_case_and_no_punctuation(written, spoken):
    text = TextSettings(source_lang="fr", target_lang="fr", spoken=True)
    assert training_tokens([written, spoken], text, "source").lines().to_pylist() == [spoken] * 2
    assert training_tokens([written], text, "target").lines() == tokenize([written], "fr").lines()


@pytest.mark.parametrize("longest", [1, 2, 7])
def test_no_piece_is_too_long(longest):
    rng = np.random.default_rng(longest)
    offsets = offsets_of(rng.integers(0, 40, 100))
    even = even_cuts(offsets, np.ones(offsets[-1], np.bool_), longest)
    assert len(even) == np.maximum(-(-np.diff(offsets) // longest) - 1, 0).sum()
    for cuts in (even, cuts_at_pauses(offsets, rng.random(offsets[-1]), longest)):
        assert not np.isin(cuts, offsets).any()
        assert np.diff(np.union1d(cuts, offsets)).max() <= longest


def test_the_longest_pause_is_cut_and_else_the_middle():
    pauses = np.zeros(20)
    assert cuts_at_pauses(np.array([0, 20]), pauses, 15).tolist() == [10]
    pauses[[7, 12]] = 0.3, 0.1
    assert cuts_at_pauses(np.array([0, 20]), pauses, 15).tolist() == [7]


@pytest.mark.parametrize("wanted", [1, 5, 500])
def test_the_lists_of_pieces_join_into_the_best_sums(wanted):
    rng = np.random.default_rng(wanted)
    lists = [-np.sort(rng.random(size)) for size in (4, 1, 6, 5)]
    chosen, sums = _best_choices(lists, wanted)
    assert sums == pytest.approx(sorted(map(sum, itertools.product(*lists)))[::-1][:wanted])
    assert sums == pytest.approx(sum(own[chosen[:, n]] for n, own in enumerate(lists)))
