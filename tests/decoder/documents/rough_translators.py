"""Translators that do their worst to a document, each the same way for the same line."""

import random
import re

from smt_decoder.base.untranslated import Untranslated

_TAG = r'</?g\d+>|<x\d+/>|<var>\d+</var>|<br n="\d+"/>'
_HOSTILE = [
    *["<i>", "</b>", "{\\an8}", "\\N", "<br>", "\n", "\n\n", "\r", "\0", "&amp;", "<", "]]>"],
    *["-", "- ", ">>", "00:01.000 --> 00:02.000", "NOTE", "12", "<g1>", "<x9/>", "</w:t>"],
]


def shuffled(line):
    """Shuffle the words and the tags alike."""
    words = re.findall(rf"{_TAG}|[^\s<]+", line)
    random.Random(line).shuffle(words)
    return " ".join(words).replace("chat", "cat")


def shortened(line):
    """Keep the tags, with one word between each two."""
    return re.sub(rf"({_TAG})|[^<]+", lambda match: match[1] or "mot", line)


def hostile(line):
    chance = random.Random(line)
    return re.sub(
        rf"({_TAG})|\w+",
        lambda m: m[1] or f"{chance.choice(_HOSTILE)} mot" * chance.randint(1, 2),
        line,
    )


def giving_up(line):
    return Untranslated(line, "lost") if len(line) % 2 else shuffled(line)
