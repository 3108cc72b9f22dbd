"""A Europarl model on TICO-19's medical text: with a glossary, adapted, and with 100,000 terms."""

import argparse
import random
import shutil
from pathlib import Path
from typing import Any

from benchmarks.common import DATA, EUROPARL, print_row, spark_smt
from smt_decoder import Glossary, Translator, compare, coverage, find_terms, tune, write_report
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from spark_smt import adapt

TICO = DATA / "tico19"
TERMS = TICO / "glossary.fr-en.tsv"
METRICS = ("BLEU", "WER", "SER", "NIST")
PARTS = {"train": slice(500), "dev": slice(500, 700), "test": slice(700, None)}
MANY_TERMS, REPEATS = 100_000, 3


def main() -> None:
    steps = {"glossary": with_glossary, "adapt": adapted, "speed": with_many_terms}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="tuned and not filtered")
    parser.add_argument("folder", type=Path, help="for the models and the report")
    parser.add_argument("--steps", nargs="+", choices=steps, default=list(steps))
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    for step in arguments.steps:
        steps[step](arguments.model, arguments.folder)


def with_glossary(model: Path, folder: Path) -> None:
    source, reference = read_text(TICO / "dev.fr"), read_text(TICO / "dev.en")
    glossaries = {"none": None, "hard": TERMS, "soft": Glossary(TERMS, soft=True)}
    systems = {n: Translator(model, glossary=g).translate(source) for n, g in glossaries.items()}
    print_scores(model, systems, source, reference)
    for name in ("none", "hard"):
        for row, shares in coverage(model, source, [reference], glossary=glossaries[name]).items():
            print_row(name, row, *(f"{share:.1f}% of {unit}" for unit, share in shares.items()))
    plain, page = {"no glossary": systems["none"]}, folder / "report.html"
    write_report(
        page, source, [reference], models=[model], systems=plain, glossary=TERMS, lowercase=True
    )


def adapted(model: Path, folder: Path) -> None:
    for name, lines in PARTS.items():
        for lang in ("fr", "en"):
            text = read_text(TICO / f"dev.{lang}")[lines]
            (folder / f"{name}.{lang}").write_text("".join(f"{line}\n" for line in text))
    source, dev = read_text(folder / "test.fr"), (folder / "dev.fr", folder / "dev.en")
    systems, own = {"general": Translator(model).translate(source)}, folder / "model"
    for name, glossary in (("tuned", None), ("soft glossary, tuned", Glossary(TERMS, soft=True))):
        shutil.rmtree(own, ignore_errors=True)
        shutil.copytree(model, own)
        tune(own, *dev, glossary=glossary)
        systems[name] = Translator(own, glossary=glossary).translate(source)
    pairs: dict[str, Any] = {"source": folder / "train.fr", "target": folder / "train.en"}
    for name, files in (("adapt --lm-text", {"lm_text": pairs["target"]}), ("adapt", pairs)):
        adapt(model, own, **files, dev_source=dev[0], dev_reference=dev[1])
        systems[name] = Translator(own).translate(source)
    systems["adapt, hard glossary"] = Translator(own, glossary=TERMS).translate(source)
    print_scores(model, systems, source, read_text(folder / "test.en"))


def print_scores(
    model: Path, systems: dict[str, list[str]], source: list[str], reference: list[str]
) -> None:
    terms = find_terms(source, TERMS, model=model)
    print_row(f"{sum(map(len, terms))} terms", *METRICS, "terms")
    scores = compare(systems, [reference], lowercase=True, metrics=METRICS, terms=terms)
    for name, own in scores.items():
        cells = (f"{s.score:.2f} ± {s.interval:.2f} (p {s.p_value or 1:.3f})" for s in own.values())
        print_row(name, *cells)


def with_many_terms(model: Path, folder: Path) -> None:
    """The real terms, and made-up ones of one to three of the model's rarer words."""
    rng, tables = random.Random(0), ModelFolder(model)
    sides = [
        tables.read_table(f"{side}_vocabulary").sort_by("count")["word"].to_pylist()[:-5000]
        for side in ("source", "target")
    ]
    lines = read_text(TERMS)
    while len(lines) < MANY_TERMS:
        lines.append("\t".join(" ".join(rng.choices(own, k=rng.randint(1, 3))) for own in sides))
    (folder / "many.tsv").write_text("".join(f"{line}\n" for line in lines))
    command = "translate", "--model", model, "--input", EUROPARL / "test.fr", "--threads", 1
    flags = (), ("--glossary", folder / "many.tsv")
    runs = [[spark_smt(*command, *own) for own in flags] for _ in range(REPEATS)]
    plain, large = map(min, zip(*runs, strict=True))
    print_row(f"{plain:.2f} s", f"with the terms {large:.2f} s", f"{large / plain - 1:+.1%}")


if __name__ == "__main__":
    main()
