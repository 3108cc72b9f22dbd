"""On random lines, a careless model must lose, double or alter nothing that is not words."""

import random
import re
from collections import Counter
from xml.etree import ElementTree

import pytest

from smt_decoder import SearchSettings, Translator
from tests.decoder.preprocessing.conftest import WORDS

VERBATIM = [
    *["%s", "%1$d", "%(name)s", "%.2f", "{nom}", "{{ le chat }}", "${CHEMIN}", "$HOME", "@chat"],
    *["#été", "C++", "a|||b", "`le  chat`", "/usr/le/chat.txt", r"C:\le\chat", "&amp;", "le_chat"],
    *["https://a.example/le?chat=1", "jo@a.example", "--le-chat", "f_%d.txt", r"\u00e9"],
]
SEARCHES = [
    SearchSettings(),
    SearchSettings(pop_limit=2, stack_size=1, distortion_limit=3),
    SearchSettings(distortion_limit=20, pop_limit=30),
    SearchSettings(constraint="itg", pop_limit=30),
    SearchSettings(walls=True, pop_limit=30),
    SearchSettings(method="greedy"),
    SearchSettings(method="monotone", swaps=True, table_limit=3),
]


def random_number(rng):
    """As French has it, and as English must."""
    whole = rng.choice([12, 500, rng.randrange(1000), rng.randrange(10**9)])
    decimals = rng.choice(["", "", f"{rng.randrange(1000):0{rng.randint(1, 3)}}"])
    french = f"{whole:,}".replace(",", rng.choice(" \u00a0\u202f")) + f",{decimals}" * bool(
        decimals
    )
    english = f"{whole:,}" + f".{decimals}" * bool(decimals)
    forms = [("{}", "{}"), ("{} %", "{}%"), ("{} €", "€{}"), ("-{} °C", "-{} °C")]
    source, target = rng.choice(forms)
    return source.format(french), target.format(english)


def random_text(rng, kept, depth=0):
    """`kept` collects what must be in the translation, in any order."""
    parts = [rng.choice(list(WORDS))]
    for _ in range(rng.randint(0, 5 - depth)):
        kind = rng.choice(
            ["word", "number", "verbatim", "tag", "empty", "bracket", "quote", "mark"]
        )
        if kind == "number":
            source, target = random_number(rng)
            parts += [source, rng.choice(list(WORDS))]
            kept.append(target)
        elif kind == "verbatim":
            parts.append(rng.choice(VERBATIM))
            kept.append(parts[-1])
        elif kind == "empty":
            parts.append(f'<x id="{rng.choice("pq")}"/>')
        elif kind == "mark":
            parts[-1] += rng.choice([",", ". Le chat", "\tle", " ?", " : le"])
        elif kind != "word" and depth < 3:
            name = rng.choice("bgi")
            around = {"tag": f"<{name}>{{}}</{name}>", "bracket": "({})", "quote": "« {} »"}[kind]
            parts.append(around.format(random_text(rng, kept, depth + 1)))
        else:
            parts.append(rng.choice([*WORDS, "zorglub"]))
    return " ".join(parts)


def without_tags(text):
    return re.sub(r"</?[bgix]\b[^>]*>", "", text)


@pytest.mark.parametrize("seed", range(len(SEARCHES)))
def test_nothing_is_lost_doubled_or_altered(careless_model, seed):
    rng = random.Random(seed)
    kept = [[] for _ in range(150)]
    lines = [random_text(rng, own) for own in kept]
    lists = Translator(careless_model, search=SEARCHES[seed]).nbest(lines, 3)
    for line, wanted, entries in zip(lines, kept, lists, strict=True):
        for text in (entry.text for entry in entries):
            plain = without_tags(text)
            assert Counter(re.findall(r"\d", plain)) == Counter(re.findall(r"\d", line)), line
            for part, count in Counter(wanted).items():
                assert plain.count(part) >= count, (line, text)
                assert part not in VERBATIM or plain.count(part) == count, (line, text)
            tags = [re.findall(r"</?[bgix]\b[^>]*>", one) for one in (line, text)]
            assert Counter(tags[0]) == Counter(tags[1]), (line, text)
            ElementTree.fromstring(f"<r>{''.join(tags[1])}</r>")
            assert text.count("\t") == line.count("\t"), (line, text)
            assert [plain.count(mark) for mark in "()"] == [line.count(mark) for mark in "()"]
            assert len(re.findall('["«»]', plain)) == len(re.findall("[«»]", line)), (line, text)


@pytest.mark.parametrize("seed", range(len(SEARCHES)))
def test_brackets_are_translated_as_a_block(careless_model, seed):
    rng = random.Random(seed)
    lines = [random_text(rng, []).replace("\t", " ") for _ in range(150)]
    for (entry,) in Translator(careless_model, search=SEARCHES[seed]).nbest(lines, 1, trace=True):
        tokens = entry.source_tokens.split(" ")
        order = [position for start, end, *_ in entry.segments for position in range(start, end)]
        assert sorted(order) == list(range(len(tokens)))
        opened = []
        for position, token in enumerate(tokens):
            if token == "(":
                opened.append(position)
            elif token == ")":
                start = opened.pop()
                block = order[order.index(start) : order.index(position) + 1]
                assert sorted(block) == list(range(start, position + 1))


def test_tags_do_not_change_the_translation_and_lines_do_not_affect_each_other(careless_model):
    rng = random.Random(0)
    lines = [re.sub(r" <x[^>]*>", "", random_text(rng, [])) for _ in range(150)]
    translator = Translator(careless_model)
    texts = translator.translate(lines)
    untagged = translator.translate(list(map(without_tags, lines)))
    for line, text, expected in zip(lines, texts, untagged, strict=True):
        assert without_tags(text) == expected, line
    assert texts[:40] == [translator.translate(line) for line in lines[:40]]


def test_any_jumble_gives_a_line_with_all_its_digits_and_tags(careless_model):
    pieces = [
        *"<>/&;%{}$\\@#|=*_~`[]()\"'«».,:-+ \t\u00a0\0\1\2\3É猫٣1",
        "le",
        "LE",
        "chat",
        "12",
        " ",
    ]
    pieces += [
        "<b>",
        "</b>",
        "<br/>",
        "&amp;",
        "&nbsp;",
        "](u)",
        "\\n",
        " h ",
        "er",
        "**",
        "€",
        "  ",
    ]
    rng = random.Random(0)
    lines = ["".join(rng.choices(pieces, k=rng.randint(0, 14))) for _ in range(3000)]
    for line, text in zip(lines, Translator(careless_model).translate(lines), strict=True):
        # .5 gains a zero, and the jumble has no other.
        digits = [sum(c.isdecimal() and c != "0" for c in one) for one in (line, text)]
        assert digits[0] == digits[1], (line, text)
        for tag in ("<b>", "</b>", "<br/>"):
            assert text.count(tag) == line.count(tag), (line, text)
