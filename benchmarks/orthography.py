"""How many lines of each corpus survive tokenising and detokenising, and chrF++ into Wixarika."""

import argparse
import gzip
import lzma
from pathlib import Path

from sacrebleu import BLEU, CHRF

from benchmarks.common import DATA, THIS_CHECKOUT, command_in, print_row, python_in, run_in, timed
from benchmarks.round_trip import has_survived

# Each corpus's files, with {} for the language.
CORPORA = {
    "articles/dev/{}/001.txt": "de fr",
    "europarl/train-0.{}.xz": "fr en",
    "finnish/train.{}.xz": "fi en",
    "german/train.{}.xz": "de en",
    "gold-alignments/en-hu/train.{}.xz": "en hu",
    "gold-alignments/en-ru/train.{}.xz": "en ru",
    "gold-alignments/hansards.{}": "fr en",
    "japanese/train.{}.xz": "ja en",
    "markup/eurlex.{}": "fr en",
    "multi30k/train.{}.gz": "de fr en",
    "news/newstest2013.{}": "fr en",
    "parity/corpus.{}": "fr en",
    "speech/train.{}.gz": "es en",
    "talks/train.{}.xz": "de en",
    "tico19/dev.{}": "fr en",
    "wixarika/train.{}.xz": "es hch",
}
WIXARIKA = DATA / "wixarika"


def lines_of(path: Path) -> list[str]:
    decompress = {".xz": lzma.decompress, ".gz": gzip.decompress}.get(path.suffix, bytes)
    return decompress(path.read_bytes()).decode("utf-8-sig").removesuffix("\n").split("\n")


def survival(checkout: Path, path: Path, lang: str, folder: Path) -> str:
    """Return the share of lines that survive, and in brackets that with only white space evened."""
    probe = Path(__file__).with_name("orthography_probe.py")
    timed(*python_in(checkout, probe, path, lang), stdout=folder / "returned.txt")
    pairs = list(zip(lines_of(path), lines_of(folder / "returned.txt"), strict=True))
    changed = [(line, returned) for line, returned in pairs if line.split() != returned.split()]
    lost = sum(not has_survived(line, returned, lang) for line, returned in changed)
    return f"{1 - lost / len(pairs):.2%} ({1 - len(changed) / len(pairs):.1%})"


def wixarika(checkout: Path, model: Path) -> list[str]:
    """Train with no flag. Return dev's chrF++, and test's chrF++, BLEU and number of words."""
    run_in(
        *(checkout, "train", "--model", model, "--source-lang", "es", "--target-lang", "hch"),
        *("--source", WIXARIKA / "train.es.xz", "--target", WIXARIKA / "train.hch.xz"),
    )
    cells = []
    for part in ("dev", "test"):
        output = model.with_suffix(f".{part}")
        command = command_in(checkout, "translate", "--model", model)
        timed(*command, stdin=WIXARIKA / f"{part}.es", stdout=output)
        lines, references = lines_of(output), lines_of(WIXARIKA / f"{part}.hch")
        cells.append(f"{CHRF(word_order=2).corpus_score(lines, [references]).score:.1f}")
    words, wanted = (len(" ".join(text).split()) for text in (lines, references))
    bleu = BLEU().corpus_score(lines, [references]).score
    return [*cells, f"{bleu:.1f}", f"{words:,} of {wanted:,}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the models and the outputs")
    parser.add_argument("--beside", type=Path, nargs="+", default=[], help="other checkouts")
    parts = ["survival", "wixarika"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    (folder := arguments.folder.resolve()).mkdir(exist_ok=True)
    checkouts = [THIS_CHECKOUT, *(checkout.resolve() for checkout in arguments.beside)]
    if "survival" in arguments.parts:
        print_row("text", *(checkout.name for checkout in checkouts))
        for pattern, languages in CORPORA.items():
            for lang in languages.split():
                name = pattern.format(lang)
                print_row(name, *(survival(one, DATA / name, lang, folder) for one in checkouts))
    if "wixarika" in arguments.parts:
        print_row("checkout", "dev chrF++", "test chrF++", "test BLEU", "test words")
        for number, checkout in enumerate(checkouts):
            print_row(checkout.name, *wixarika(checkout, folder / f"wixarika-{number}"))


if __name__ == "__main__":
    main()
