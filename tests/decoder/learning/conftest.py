import pytest

from tests.support import write_pairs

# Model-written, with words that the demo's corpus lacks.
PAIRS = [
    ("Le pingouin mange un poisson.", "The penguin eats a fish."),
    ("Mon ami a vu un pingouin dans le jardin.", "My friend saw a penguin in the garden."),
    ("Julie aime les tulipes jaunes.", "Julie likes yellow tulips."),
    ("Le chat noir regarde le pingouin.", "The black cat watches the penguin."),
    ("Mon père porte souvent un chapeau noir.", "My father often wears a black hat."),
    ("Mon père porte souvent un chapeau noir.", "My father often has a black hat on."),
]
OTHER_PAIRS = [
    ("Le garçon aime le kangourou.", "The boy likes the kangaroo."),
    ("Un kangourou mange les tulipes.", "A kangaroo eats the tulips."),
]


@pytest.fixture
def animals(tmp_path):
    return write_pairs(tmp_path / "animals.tsv", PAIRS)


@pytest.fixture
def others(tmp_path):
    return write_pairs(tmp_path / "others.tsv", OTHER_PAIRS)
