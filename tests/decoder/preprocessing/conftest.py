import itertools
import random

import pytest

from smt_decoder import import_moses
from tests.support import format_arpa, write_lines

WORDS = {"le": "the", "chat": "cat", "noir": "black", "voit": "sees", "été": "summer"}
WORDS |= {"chien": "dog", "sécurité": "safety", "UE": "EU", "euros": "euros", "Paris": "Paris"}
MARKS = [*".,;:?%()", "&quot;", "12", "500"]


@pytest.fixture(scope="session")
def careless_model(tmp_path_factory):
    """A raw-text model that would rather drop, invent and move marks and digits than keep them."""
    folder = tmp_path_factory.mktemp("careless")
    rng = random.Random(0)
    pairs = WORDS | {mark: mark for mark in MARKS}
    rows = [f"{source} ||| {target} ||| 0.3 ||| 0-0" for source, target in pairs.items()]
    for one, other in itertools.product(pairs, repeat=2):
        swapped = f"{pairs[other]} {pairs[one]}"
        if one in WORDS and other in WORDS:
            rows.append(f"{one} {other} ||| {swapped} ||| 0.1 ||| 0-1 1-0")
        else:
            wrong = rng.choice([pairs[one], pairs[other], f"{swapped} {rng.choice(MARKS[6:9])}"])
            # A wrong number only replaces a number: words may become digits.
            if {one, other} & {"12", "500"}:
                wrong = rng.choice([wrong, "7", f"{pairs[one]} {pairs[other]} 7"])
            rows.append(f"{one} {other} ||| {wrong} ||| 1 ||| 0-0")
    write_lines(folder / "phrases", rows)
    words = [*pairs.values(), "7", "<unk>", "<s>", "</s>"]
    ngrams = {(word,): (-1, 0) for word in words}
    ngrams |= {pair: (-rng.random(), 0) for pair in itertools.product(words[:-2], repeat=2)}
    (folder / "lm").write_text(format_arpa(ngrams))
    features = ["UnknownWordPenalty", "Distortion"]
    features += [
        "PhraseDictionaryMemory name=T num-features=1 path=phrases",
        "KENLM name=L path=lm",
    ]
    weights = ["Distortion0= -0.05", "T= 1", "L= 1"]  # jumps are rewarded
    ini = ["[distortion-limit]", "6", "[feature]", *features, "[weight]", *weights]
    import_moses(
        write_lines(folder / "ini", ini), folder / "model", source_lang="fr", target_lang="en"
    )
    return folder / "model"
