from pathlib import Path

import pytest

from tests.released.interface import facts

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))
# CHANGELOG.md has the upgrade step for each.
CHANGED = {
    "smt_decoder.tune takes metric, by default 'BLEU'",
    "spark_smt.train takes metric, by default 'BLEU'",
    "spark_smt.TrainingSettings takes clean, by default 'basic'",
    "spark_smt.TrainingSettings takes exclude_held_out, by default False",
}


@pytest.mark.parametrize("release", RELEASES, ids=lambda file: file.stem)
def test_every_released_name_argument_and_flag_is_still_there(release):
    released = set(release.read_text().splitlines())
    assert len(released) > 1000
    assert sorted(released - set(facts())) == sorted(CHANGED)
