"""What decides how far the beam search goes: its queue, its estimates and its threshold."""

import heapq
import random
import shutil
from itertools import combinations

import numpy as np
import pytest

from smt_decoder import SearchSettings, Translator, import_moses, model_info
from smt_decoder.base.heap import new_heap, pop, push, replace_top, top
from smt_decoder.base.jit import kernel
from smt_decoder.files.reading import read_text
from smt_decoder.model.weights import write_weights
from smt_decoder.search.phrase.outlook import pending_joins
from smt_decoder.search.phrase.ranking import find_runs
from tests.support import write_system

PUSH, POP, REPLACE = range(3)


@kernel
def tops_after(steps, priorities):
    heap, size = new_heap(len(steps)), 0
    tops = np.zeros((len(steps), 2))
    for item in range(len(steps)):
        if steps[item] == PUSH or size < 2:
            size = push(heap, size, priorities[item], item)
        elif steps[item] == POP:
            size = pop(heap, size)[1]
        else:
            replace_top(heap, size, priorities[item], item)
        tops[item, 0], tops[item, 1] = top(heap)
    return tops


def test_the_heap_does_what_python_s_does():
    chance = random.Random(0)
    steps = chance.choices([PUSH, POP, REPLACE], [4, 3, 3], k=2000)
    priorities, heap, expected = [chance.randint(-40, 40) / 4 for _ in steps], [], []
    for item, (step, priority) in enumerate(zip(steps, priorities, strict=True)):
        if step == PUSH or len(heap) < 2:
            heapq.heappush(heap, (-priority, item))
        else:
            heapq.heappop(heap) if step == POP else heapq.heapreplace(heap, (-priority, item))
        expected.append([heap[0][1], -heap[0][0]])
    assert tops_after(np.array(steps), np.array(priorities)).tolist() == expected


@pytest.mark.parametrize("size", [0, 1, 2, 5000])
def test_runs_are_found_as_by_bisection(size):
    chance, limits = np.random.default_rng(size), np.iinfo(np.int64)
    hashes = np.append(chance.integers(limits.min, limits.max, 3000), [limits.min, 0, limits.max])
    sources = np.sort(chance.choice(hashes, size))
    expected = [np.searchsorted(sources, hashes, side) for side in ("left", "right")]
    assert np.array_equal(find_runs(sources, hashes), expected)


@kernel
def joins_of(first_gap, window, end, words):
    return pending_joins(first_gap, window, end, words)


def test_the_pending_jumps_are_those_of_filling_the_gaps_from_the_left():
    words = 7
    for covered in (set(c) for n in range(1, 7) for c in combinations(range(words - 1), n)):
        gaps = sorted(set(range(words)) - covered)
        window = sum(1 << (word - gaps[0]) for word in covered if word > gaps[0])
        for end in (word + 1 for word in covered):
            jumps = [abs(b - a) for a, b in zip([end, *(g + 1 for g in gaps)], gaps, strict=False)]
            expected = sum(jumps), sum(map(bool, jumps))
            assert joins_of(gaps[0], window, end, words)[1:] == expected


def test_the_threshold_prunes_alike_at_any_scale_of_the_weights(moses_model, parity, tmp_path):
    scaled = shutil.copytree(moses_model, tmp_path / "scaled")
    weights = model_info(scaled)["weights"]
    write_weights(scaled, {name: [w / 16 for w in row] for name, row in weights.items()}, "")

    def wordings(model, threshold):
        translator = Translator(model, search=SearchSettings(beam_threshold=threshold))
        lists = translator.nbest(read_text(parity / "input.fr")[:20], 50)
        return [[entry.tokens for entry in entries] for entries in lists]

    assert wordings(scaled, 0.1) == wordings(moses_model, 0.1) != wordings(moses_model, 0)


def test_an_option_that_the_language_model_dislikes_hides_no_later_one(tmp_path):
    """Alone, "cat" is the best translation of chat. After any first word it is the worst."""
    firsts = [f"w{number}" for number in range(4)]
    phrases = [f"le ||| {word} ||| 1 1 1 1" for word in firsts]
    phrases += ["chat ||| cat ||| 1 1 1 1", "chat ||| tom ||| 0.9 0.9 0.9 0.9"]
    phrases += [f"le chat ||| {word} kit ||| 0.5 0.5 0.5 0.5" for word in firsts]
    unigrams = "".join(f"-1\t{word}\t0\n" for word in [*firsts, "cat", "tom", "kit", "<unk>"])
    bigrams = "".join(f"-9\t{word} cat\n" for word in firsts)
    arpa = (
        "\\data\\\nngram 1=10\nngram 2=4\n\\1-grams:\n0\t<s>\t0\n-1\t</s>\n"
        f"{unigrams}\\2-grams:\n{bigrams}\\end\\\n"
    )
    system = write_system(tmp_path / "system", phrases="\n".join(phrases) + "\n", lm_arpa=arpa)
    import_moses(system, tmp_path / "model")
    search = SearchSettings(pop_limit=3, distortion_limit=0)
    assert Translator(tmp_path / "model", search=search).translate("le chat").endswith("tom")
