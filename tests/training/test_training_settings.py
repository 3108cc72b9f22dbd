import pickle
from dataclasses import asdict, replace

import pytest

from spark_smt import TrainingSettings

VARYING = ("stem_length", "model1_iterations", "model2_iterations", "symmetrize")


def varying(settings):
    return tuple(getattr(settings, name) for name in VARYING)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (TrainingSettings(), (5, 2, 0, "grow-diag-final")),
        (TrainingSettings(aligner="ibm2"), (0, 5, 5, "grow-diag-final-and")),
        (TrainingSettings(aligner="ibm1", stem_length=5), (5, 5, 0, "grow-diag-final-and")),
        (replace(TrainingSettings(lm_order=3), aligner="ibm2"), (0, 5, 5, "grow-diag-final-and")),
        (
            replace(TrainingSettings(stem_length=5), aligner="ibm4"),
            (5, 2, 0, "grow-diag-final-and"),
        ),
        (
            replace(TrainingSettings(), aligner="ibm4", stem_length=3),
            (3, 2, 0, "grow-diag-final-and"),
        ),
    ],
)
def test_an_aligner_s_defaults_replace_only_what_was_left_out(settings, expected):
    assert varying(settings) == expected
    assert [type(value) for value in varying(settings)] == [int, int, int, str]
    assert TrainingSettings(**asdict(settings)) == pickle.loads(pickle.dumps(settings)) == settings
