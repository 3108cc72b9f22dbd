"""Random messages of every syntax, and translators that try to break them. All model-written."""

import random
import re

WORDS = ["le", "chat", "voit", "un", "chien", "noir", "maison", "dort", "petite", "porte"]
NAMED = ["{nom}", "{{ nom }}", "%(nom)s", "%1$s", "%2", "$1", ":nom", "%nom%", "${nom}", "%{nom}"]
OBJECTS = ["`a b`", ":func:`f`", "<code>a b</code>", "<br/>", "dd/MM/yyyy", "&hellip;", "%H:%M"]
SPANS = [
    "<b>{}</b>",
    '<a href="/x">{}</a>',
    "<0>{}</0>",
    "**{}**",
    "[{}](/x)",
    "`{} <http://a.b>`_",
]
HARMS = [
    "{",
    "}",
    "'",
    "l'",
    "#",
    "%",
    "%s",
    "<i>",
    "</b>",
    "|",
    "*",
    "`",
    "\\",
    "&",
    "$2",
    '"',
    "@",
]
_CHUNK = re.compile(r"(?:<count>\d+</count>|`+[^`]*`+|<code>.*?</code>|<[^<>]*>|\{\{.*?\}\}|\S)+")


def words(chance):
    return " ".join(chance.choices(WORDS, k=chance.randint(1, 3)))


def sentence(chance, extras=(*NAMED, *OBJECTS)):
    parts = [words(chance)]
    for _ in range(chance.randint(0, 3)):
        is_span = chance.random() < 0.3
        parts.append(
            chance.choice(SPANS).format(words(chance)) if is_span else chance.choice(extras)
        )
        parts.append(words(chance))
    return " ".join(parts)


def choices(chance, depth=2, count="#", extras=("{nom}", "{d, date, short}", "'{'")):
    """Return a message with ICU's choices."""
    if not depth:
        return sentence(chance, extras)
    kind, keys = chance.choice(
        [("plural", ["one"]), ("plural", ["=0", "=1"]), ("plural", []), ("select", ["a", "b"])]
    )
    start = f"{count} " * (kind == "plural")
    branches = [
        f"{key} {{{start * (key == 'other' or chance.random() < 0.6)}"
        f"{choices(chance, chance.randrange(depth), count, extras)}}}"
        for key in [*keys, "other"]
    ]
    return f"{words(chance)} {{n, {kind}, {' '.join(branches)}}}"


def shuffling(seed):
    """Return a translator that moves the chunks of a line anywhere, tags and all."""

    def translate(line):
        chunks = _CHUNK.findall(line)
        random.Random(f"{seed}{line}").shuffle(chunks)
        return " ".join(chunks)

    return translate


def hostile(seed):
    """Return a translator that drops, repeats or adds something in every third line."""

    def translate(line):
        chance = random.Random(f"{seed}{line}")
        chunks = [chunk.upper() if chunk in WORDS else chunk for chunk in _CHUNK.findall(line)]
        if chance.random() < 1 / 3:
            place = chance.randrange(len(chunks))
            one, harm = chunks[place], chance.choice(HARMS)
            chunks[place] = chance.choice(["", f"{one} {one}", harm + one, one + harm, harm])
        return " ".join(chunks).strip() or "x"

    return translate


def loud(line):
    """Put the sample words into capitals, and leave all else."""
    return re.sub(rf"(?i)\b(?:{'|'.join(WORDS)})s?\b", lambda word: word[0].upper(), line)
