"""The default settings beside the Moses recipe, in several languages and directions."""

import argparse
from pathlib import Path

from benchmarks.common import DATA, EUROPARL, print_row, spark_smt, translated_bleu

# The folder, the name of the training files, and the languages.
CORPORA = {
    "multi30k-de-en": (DATA / "multi30k", "train.{}.gz", "de", "en"),
    "europarl-en-fr": (EUROPARL, "train-0.{}.xz", "en", "fr"),
    "europarl-fr-en": (EUROPARL, "train-0.{}.xz", "fr", "en"),
}
RECIPES = ("moses", "default")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the models")
    parser.add_argument("--corpora", nargs="+", choices=CORPORA, default=CORPORA)
    parser.add_argument("--recipes", nargs="+", choices=RECIPES, default=RECIPES)
    arguments = parser.parse_args()
    print_row("corpus", "recipe", "dev BLEU", "test BLEU")
    for name in arguments.corpora:
        data, pattern, *languages = CORPORA[name]
        source, target = languages
        for recipe in arguments.recipes:
            model = arguments.folder / f"{name}-{recipe}"
            spark_smt(
                *("train", "--recipe", recipe, "--model", model),
                *("--source", data / pattern.format(source), "--source-lang", source),
                *("--target", data / pattern.format(target), "--target-lang", target),
                *(
                    "--dev-source",
                    data / f"dev.{source}",
                    "--dev-reference",
                    data / f"dev.{target}",
                ),
            )
            scores = (translated_bleu(model, data / n, source, target) for n in ("dev", "test"))
            print_row(name, recipe, *(f"{score:.2f}" for score in scores))


if __name__ == "__main__":
    main()
