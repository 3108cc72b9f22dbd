"""System combination on nine systems of WMT22, German to English, with two references."""

import argparse
import time
from pathlib import Path

from benchmarks.common import DATA, EUROPARL, print_row
from smt_decoder import Translator, combine, score
from smt_decoder.files.reading import read_text

Texts = list[list[str]]


def bleu(lines: list[str], references: Texts) -> str:
    return f"{score(lines, references, lowercase=True, metrics=['BLEU'])['BLEU'].score:.2f}"


def compare(dev: Texts, dev_references: Texts, test: Texts, references: Texts) -> None:
    print_row("each system", *(bleu(lines, references) for lines in test))
    for method in ("consensus", "network"):
        started = time.monotonic()
        untuned = combine(test, method=method)
        seconds = time.monotonic() - started
        tuned = combine(test, method=method, dev_hypotheses=dev, dev_references=dev_references)
        scores = (bleu(lines, references) for lines in (untuned, tuned))
        print_row(method, *scores, f"{seconds:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, help="instead, combine these on Europarl")
    models = parser.parse_args().models
    texts = []
    for part in ("dev", "test"):
        if models:
            source = read_text(EUROPARL / f"{part}.fr")
            texts += [[Translator(model).translate(source) for model in models]]
            texts += [[read_text(EUROPARL / f"{part}.en")]]
        else:
            for kind in ("hyp", "ref"):
                texts.append(
                    list(map(read_text, sorted((DATA / "systems").glob(f"{part}.{kind}.*"))))
                )
    compare(texts[0], texts[1], texts[2], texts[3])


if __name__ == "__main__":
    main()
