import random

import pytest

from smt_decoder.base.strings import as_strings
from smt_decoder.text.admitting import MAY_BE_OPAQUE
from smt_decoder.text.layout import MAY_HAVE_LAYOUT
from smt_decoder.text.patterns import letter_counts, matching
from smt_decoder.text.scanning import MAY_HAVE_MARKUP
from smt_decoder.text.segmenting import UNSPACED

PATTERNS = [
    MAY_HAVE_LAYOUT,
    MAY_HAVE_MARKUP,
    MAY_BE_OPAQUE,
    rf"^[{UNSPACED}]",
    r"^\PL*\p{Ll}$",
    r"[^\P{So}°]",
]


@pytest.mark.parametrize("pattern", PATTERNS, ids=range(len(PATTERNS)))
def test_a_text_gives_the_same_alone_and_among_many(pattern):
    rng = random.Random(0)
    letters = "aÉß猫ーก٣5°♪😀 \u00a0\n:)-.'"
    texts = ["".join(rng.choices(letters, k=rng.randint(0, 4))) for _ in range(3000)]
    together = as_strings(texts)
    found = matching(together, pattern).tolist()
    counts = letter_counts(together).tolist()
    assert 0 < sum(found) < len(found)
    for index in range(0, len(texts), 3):
        alone = together[index : index + 1]
        assert (matching(alone, pattern)[0], letter_counts(alone)[0]) == (
            found[index],
            counts[index],
        )
