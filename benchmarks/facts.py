"""Negations, quantities, BLEU and decoding time, beside a checkout of the last release.

`compare` has each checkout train and tune its own models, and keeps those that the folder has.
`check` tries one model of this checkout, and prints each line that fails.
The checkers are `facts_negation` and `facts_quantities`, which import nothing of the product.
"""

import argparse
import statistics
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import (
    DATA,
    EUROPARL,
    THIS_CHECKOUT,
    System,
    bleu,
    print_row,
    train_once,
)
from benchmarks.facts_negation import is_negative, negation_fault
from benchmarks.facts_quantities import Quantity, is_checked, quantity_faults, read_quantities
from benchmarks.facts_sentences import sentences
from smt_decoder.files.reading import read_text

TEXTS = ["europarl/test", "news/newstest2013", "tico19/dev", "generated"]
DIRECTIONS = [("fr", "en"), ("en", "fr")]
# Each corpus's training files and languages. Its dev and test sets lie beside them.
OTHER_CORPORA = {
    "german": ("train.{}.xz", "de", "en"),
    "finnish": ("train.{}.xz", "fi", "en"),
    "japanese": ("train.{}.xz", "ja", "en"),
    "multi30k": ("train.{}.gz", "en", "de"),
}
HEADER = (
    *("system", "text", "BLEU", "untranslated", "negation lost", "of them paraphrased"),
    *("negation added", "of them paraphrased", "quantities changed", "how"),
)


class Text(NamedTuple):
    """Source lines, the quantities of each, and their references unless they are generated."""

    name: str
    languages: tuple[str, str]
    lines: list[str]
    quantities: list[list[Quantity]]
    references: list[str] | None


def load_text(name: str, languages: tuple[str, str], options: argparse.Namespace) -> Text:
    source, target = languages
    if name == "generated":
        made = list(sentences(source, options.sentences, options.seed))
        lines = [sentence.text for sentence in made]
        return Text(name, languages, lines, [sentence.quantities for sentence in made], None)
    lines = read_text(DATA / f"{name}.{source}")
    quantities = [read_quantities(line, source) for line in lines]
    reference = DATA / f"{name}.{target}"
    references = read_text(reference) if reference.exists() else None
    return Text(name, languages, lines, quantities, references)


def faults(text: Text, output: list[str]) -> Iterator[tuple[int, str, str]]:
    """Yield the index of a line, the kind of a fault in it, and the quantity if it is about one.

    A line that equals its source is untranslated, unless its reference does so too.
    """
    for index, (source, line) in enumerate(zip(text.lines, output, strict=True)):
        if line == source:
            if not text.references or text.references[index] != source:
                yield index, "untranslated", ""
            continue
        if fault := negation_fault(source, line, *text.languages):
            yield index, f"negation {fault}", ""
        wanted = text.quantities[index]
        for fault, quantity in quantity_faults(wanted, source, line, text.languages[1]):
            yield index, fault, quantity.text


def _share(count: int, total: int) -> str:
    return f"{count} of {total}" + (f" ({count / total:.2%})" if total else "")


def print_counts(name: str, text: Text, output: list[str]) -> None:
    """Print a row of `HEADER`. Paraphrases count as faults, and are also given apart."""
    found = list(faults(text, output))
    counts = Counter(kind for _, kind, _ in found)
    changes = Counter(kind for _, kind, quantity in found if quantity)
    negative = [is_negative(line, text.languages[0]) for line in text.lines]
    untranslated = [index for index, kind, _ in found if kind == "untranslated"]
    lost, added = (counts[f"negation {way}, paraphrased"] for way in ("lost", "added"))
    quantities = sum(is_checked(quantity) for line in text.quantities for quantity in line)
    print_row(
        name,
        f"{text.name} {'-'.join(text.languages)}",
        bleu(output, text.references, lowercase=True) if text.references else "",
        f"{len(untranslated)} of {len(output)}, {sum(negative[i] for i in untranslated)} negative",
        _share(counts["negation lost"] + lost, sum(negative)),
        lost,
        _share(counts["negation added"] + added, negative.count(False)),
        added,
        _share(changes.total(), quantities),
        ", ".join(f"{count} {kind}" for kind, count in changes.most_common()),
    )


def print_times(systems: list[System], lines: list[str], rounds: int) -> None:
    """Print CPU time on one thread, less that of loading. The systems take turns."""
    seconds: list[list[float]] = [[] for _ in systems]
    for _ in range(rounds):
        for system, times in zip(systems, seconds, strict=True):
            times.append(system.cost(lines).after(system.cost(lines[:1])).cpu_seconds)
    for system, times in zip(systems, seconds, strict=True):
        ratios = [ours / first for ours, first in zip(times, seconds[0], strict=True)]
        print_row(
            system.name,
            system.model.name,
            f"{statistics.median(times):.1f} s",
            f"{statistics.median(ratios):.3f} times ({min(ratios):.3f} to {max(ratios):.3f})",
        )


def trained(
    options: argparse.Namespace, corpus: Path, files: str, source: str, target: str
) -> list[System]:
    """Return each checkout with its model, which is tuned on the corpus's dev set."""
    flags: list[object] = ["--source-lang", source, "--target-lang", target]
    flags += ["--source", corpus / files.format(source), "--target", corpus / files.format(target)]
    checkouts = {"release": options.release} | {each.name: each for each in options.also}
    systems = []
    for name, checkout in (checkouts | {"ours": THIS_CHECKOUT}).items():
        model = options.folder.resolve() / f"{name}-{corpus.name}-{source}-{target}"
        dev = corpus / f"dev.{source}", corpus / f"dev.{target}"
        train_once(checkout.resolve(), model, flags, *dev)
        systems.append(System(name, checkout.resolve(), model))
    return systems


def compare(options: argparse.Namespace) -> None:
    options.folder.mkdir(exist_ok=True)
    for languages in DIRECTIONS if {"facts", "time"} & set(options.steps) else []:
        systems = trained(options, EUROPARL, "train-0.{}.xz", *languages)
        if "facts" in options.steps:
            print_row(*HEADER)
            for text in (load_text(name, languages, options) for name in options.texts):
                for system in systems:
                    print_counts(system.name, text, system.translate(text.lines))
                if text.references:
                    print_counts("reference", text, text.references)
        if "time" in options.steps:
            print_times(systems, read_text(EUROPARL / f"test.{languages[0]}"), options.rounds)
    for name in options.corpora if "bleu" in options.steps else []:
        files, source, target = OTHER_CORPORA[name]
        for system in trained(options, DATA / name, files, source, target):
            output = system.translate(read_text(DATA / name / f"test.{source}"))
            reference = read_text(DATA / name / f"test.{target}")
            print_row(system.name, name, bleu(output, reference, lowercase=True))


def check(options: argparse.Namespace) -> None:
    system = System("ours", THIS_CHECKOUT, options.model.resolve())
    languages = options.source_lang, "fr" if options.source_lang == "en" else "en"
    texts = [load_text(name, languages, options) for name in options.texts]
    outputs = [system.translate(text.lines, "--threads", options.threads) for text in texts]
    for text, output in zip(texts, outputs, strict=True):
        for index, kind, quantity in faults(text, output):
            print(f"{text.name}:{index + 1}: {kind} {quantity}".rstrip())
            print(f"    {text.lines[index]}\n    {output[index]}")
    print_row(*HEADER)
    for text, output in zip(texts, outputs, strict=True):
        print_counts(system.name, text, output)


def main() -> None:
    texts = argparse.ArgumentParser(add_help=False)
    texts.add_argument(
        "--texts",
        nargs="+",
        default=TEXTS,
        help='"generated", or files without their .en and .fr: in the data folder, or absolute',
    )
    texts.add_argument("--sentences", type=int, default=1040, help="how many to generate")
    texts.add_argument("--seed", type=int, default=0, help="of the generated sentences")
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)

    steps = ["facts", "time", "bleu"]
    command = commands.add_parser("compare", parents=[texts])
    command.add_argument("release", type=Path, help="a checkout of it")
    command.add_argument("folder", type=Path, help="for the models")
    command.add_argument("--also", nargs="+", type=Path, default=[], help="further checkouts")
    command.add_argument("--steps", nargs="+", choices=steps, default=steps)
    command.add_argument("--corpora", nargs="+", choices=OTHER_CORPORA, default=OTHER_CORPORA)
    command.add_argument("--rounds", type=int, default=5, help="of timing")
    command.set_defaults(run=compare)

    command = commands.add_parser("check", parents=[texts])
    command.add_argument("model", type=Path, help="between English and French")
    command.add_argument("source_lang", choices=["en", "fr"])
    command.add_argument("--threads", type=int, default=1)
    command.set_defaults(run=check)
    options = parser.parse_args()
    options.run(options)


if __name__ == "__main__":
    main()
