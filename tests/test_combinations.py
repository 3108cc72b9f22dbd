"""The one check of what combines."""

import itertools

import pytest

from smt_decoder import InputError, mix_models
from smt_decoder.config.combinations import CHOICES, as_table, obstacle, require_combinable
from spark_smt import TrainingSettings, train
from tests.support import DEMO, ROOT


def test_the_manual_has_the_table_of_the_check():
    print(as_table())
    assert as_table() in (ROOT / "docs" / "combinations.md").read_text()


def test_the_order_of_two_choices_does_not_matter():
    for one, other in itertools.product(CHOICES, repeat=2):
        assert obstacle(one, [other]) == obstacle(other, [one])
    assert not any(obstacle(name, [name]) for name in CHOICES)


@pytest.mark.parametrize(
    "chosen",
    [
        ["rules", "back_off", "split_source", "preorder", "neighbours", "sentence", "sparse"],
        ["mix", "split_source", "split_target", "back_off", "preorder", "operations", "network"],
        ["adapt", "source_factors", "target_factors", "back_off", "order_rules", "network"],
        ["lattices", "back_off", "neighbours", "operations", "network"],
    ],
)
def test_these_combine(chosen):
    require_combinable(chosen)
    with pytest.raises(InputError, match=r"does not work with .*, as it needs"):
        require_combinable([*chosen, "rules", "anymalign"])


def test_an_input_that_does_not_combine_is_refused_before_any_work(tmp_path):
    corpus = DEMO / "train.fr", DEMO / "train.en"
    settings = TrainingSettings(split_target="morphs")
    with pytest.raises(InputError, match="--extra-lm does not work with --split-target"):
        train(*corpus, tmp_path / "model", tokenized=True, extra_lm=corpus[1], settings=settings)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(("kind", "flag"), [("rules", "--grammar hiero"), ("factors", "-factors")])
def test_a_stored_model_that_does_not_combine_is_named(kind, flag, tmp_path):
    model = ROOT / "tests" / "decoder" / "model" / f"format-4-{kind}"
    with pytest.raises(InputError, match=f"format-4-{kind}: mix does not work with .*{flag}"):
        mix_models([model, model], ["je"], tmp_path / "mixed")
    assert not any(tmp_path.iterdir())
