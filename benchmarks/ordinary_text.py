"""Capitals, tags, long lines and Japanese, beside a checkout of the last release.

Each checkout trains and tunes a model of its own. Models that the folder has already are kept.
"""

import argparse
import re
import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

from benchmarks.common import (
    DATA,
    EUROPARL,
    THIS_CHECKOUT,
    TRAIN_100K,
    System,
    bleu,
    measured,
    print_row,
    train_once,
    translated_bleu,
)
from smt_decoder import Translator
from smt_decoder.files.reading import read_text

TEXTS = [DATA / "tico19" / "dev", DATA / "news" / "newstest2013", EUROPARL / "test"]
JAPANESE = DATA / "japanese"
LONG_LINE_WORDS = 120_000
_TAG = re.compile(r"<[^<>]*>")


def tagged_words(line: str) -> dict[str | None, str] | None:
    """Return the words of each pair of tags by its id, or None if the line is not well nested."""
    try:
        root = ElementTree.fromstring(f"<line>{line}</line>")
    except ElementTree.ParseError:
        return None
    return {pair.get("id"): _words("".join(pair.itertext())) for pair in root.iter("g")}


def _words(text: str) -> str:
    return " " + " ".join(re.findall(r"\w+", text.lower())) + " "


def capitals(system: System) -> None:
    """Print cased BLEU, and lower-cased BLEU for three styles of input."""
    for text in TEXTS:
        source = read_text(f"{text}.fr")
        reference = read_text(f"{text}.en")
        output = system.translate(source)
        styled = [system.translate(list(map(style, source))) for style in (str.upper, str.title)]
        print_row(
            system.name,
            text.parent.name,
            bleu(output, reference, lowercase=False),
            *(bleu(lines, reference, lowercase=True) for lines in (output, *styled)),
        )


def tags(system: System) -> None:
    for name in ("glossary", "eurlex"):
        source = read_text(DATA / "markup" / f"{name}.fr")
        reference = read_text(DATA / "markup" / f"{name}.en")
        counts = Counter[str]()
        for line, output, wanted in zip(source, system.translate(source), reference, strict=True):
            spans = tagged_words(output)
            has_tags = Counter(_TAG.findall(line)) == Counter(_TAG.findall(output))
            counts["whole"] += has_tags and spans is not None
            for pair, words in (tagged_words(wanted) or {}).items():
                if words.strip() and words in _words(_TAG.sub(" ", output)):
                    counts["spans"] += 1
                    counts["exact"] += (spans or {}).get(pair) == words
        whole = f"{counts['whole']} of {len(source)} lines"
        print_row(system.name, name, whole, f"{counts['exact']} of {counts['spans']} spans")


def long_lines(model: Path) -> None:
    words = " ".join(read_text(EUROPARL / "test.fr") * 3).split()[:LONG_LINE_WORDS]
    lines = {"sentences": " ".join(words), "no stops": re.sub("[.?!]", "", " ".join(words))}
    for name, line in lines.items():
        file = model.with_suffix(".input")
        file.write_text(f"{line}\n")
        cost = measured(
            sys.executable, "-m", "smt_decoder", "translate", "--model", model, stdin=file
        )
        print_row("one long line", name, f"{cost.seconds:.0f} s", f"{cost.peak_megabytes} MB")


def japanese(folder: Path) -> None:
    for source, target in (("ja", "en"), ("en", "ja")):
        model = folder / f"{source}-{target}"
        flags: list[object] = ["--source-lang", source, "--target-lang", target]
        flags += ["--source", JAPANESE / f"train.{source}.xz"]
        flags += ["--target", JAPANESE / f"train.{target}.xz"]
        train_once(
            THIS_CHECKOUT, model, flags, JAPANESE / f"dev.{source}", JAPANESE / f"dev.{target}"
        )
        print_row(model.name, f"{translated_bleu(model, JAPANESE / 'test', source, target):.2f}")
    output = Translator(model).translate(read_text(JAPANESE / "test.en"))
    gap = re.compile("[、-ヿ一-鿿] [、-ヿ一-鿿]")
    spaced = sum(gap.search(line) is not None for line in output)
    print_row(model.name, f"{spaced} of {len(output)} lines have a space between Japanese words")


def main() -> None:
    steps = ["text", "tags", "long", "japanese"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of it")
    parser.add_argument("folder", type=Path, help="for the models")
    parser.add_argument("--steps", nargs="+", choices=steps, default=steps)
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    folder.mkdir(exist_ok=True)
    for name, checkout in (("release", arguments.release.resolve()), ("ours", THIS_CHECKOUT)):
        train_once(checkout, folder / name, [*TRAIN_100K], EUROPARL / "dev.fr", EUROPARL / "dev.en")
        system = System(name, checkout, folder / name)
        if "text" in arguments.steps:
            capitals(system)
        if "tags" in arguments.steps:
            tags(system)
    if "long" in arguments.steps:
        long_lines(folder / "ours")
    if "japanese" in arguments.steps:
        japanese(folder)


if __name__ == "__main__":
    main()
