"""Check a change that should alter nothing against a checkout of the last release.

Both train Europarl-100k and must write the same tables. Both then decode with each search, with
glossaries and on lattices, and must write the same n-best lists. Training and the default search
are timed. For a change that alters results, `--only-times` skips the comparison of lists.
"""

import argparse
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import (
    DATA,
    EUROPARL,
    THIS_CHECKOUT,
    TRAIN_100K,
    no_tuning,
    print_row,
    run_in,
)
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder

SEARCHES = [
    "",
    "--constraint window",
    "--constraint ibm",
    "--constraint itg --walls",
    "--distinct --mbr 10",
    "--search greedy --polish",
    "--search monotone --swaps --table-limit 5",
]
LINES = 100


def first_lines(file: Path, folder: Path) -> Path:
    """Copy the start of a file into `folder`, uncompressed."""
    copy = folder / file.name.removesuffix(".gz")
    copy.write_text("".join(f"{line}\n" for line in read_text(file)[:LINES]))
    return copy


def print_ratios(work: str, seconds: list[tuple[float, float]]) -> None:
    """Each pair holds the release's time and this checkout's."""
    ratios = [ours / theirs for theirs, ours in seconds]
    spread = f"{min(ratios):.3f} to {max(ratios):.3f}"
    release = statistics.median(theirs for theirs, _ in seconds)
    print_row(work, f"release {release:.1f} s", f"{statistics.median(ratios):.3f} times", spread)


def race_training(checkouts: list[Path], folder: Path, rounds: int) -> list[Path]:
    """Return each checkout's model."""
    seconds = []
    for number in range(rounds):
        models = [folder / f"{side}-{number}" for side in ("release", "ours")]
        theirs, ours = (
            run_in(checkout, "train", *no_tuning(checkout), *TRAIN_100K, "--model", model)
            for checkout, model in zip(checkouts, models, strict=True)
        )
        seconds.append((theirs, ours))
        tables = [ModelFolder(model).manifest.tables for model in models]  # with their checksums
        print_row("tables", "the same" if tables[0] == tables[1] else "DIFFERENT")
    print_ratios("training", seconds)
    return models


def decoding_cases(release: Path, model: Path, folder: Path) -> Iterator[tuple[str, list[object]]]:
    """Yield a name and the flags of `translate`. The release trains the other models."""
    french = ["--input", first_lines(EUROPARL / "test.fr", folder)]
    for flags in SEARCHES:
        yield flags or "beam", ["--model", model, *french, *flags.split()]
    medical = ["--input", first_lines(DATA / "tico19" / "dev.fr", folder)]
    for mode in ("hard", "soft"):
        terms = "--glossary", DATA / "tico19" / "glossary.fr-en.tsv", "--glossary-mode", mode
        yield f"{mode} glossary", ["--model", model, *medical, *terms]
    speech = DATA / "speech"
    corpus = "--source", speech / "train.es.gz", "--target", speech / "train.en.gz"
    languages = "--source-lang", "es", "--target-lang", "en"
    for search in ("ibm2", "ibm4"):
        spoken = folder / search
        run_in(
            release,
            "train",
            *no_tuning(release),
            *corpus,
            *languages,
            "--spoken",
            "--aligner",
            search,
            "--model",
            spoken,
        )
        spanish = first_lines(speech / "test.asr.es", folder)
        yield search, ["--model", spoken, "--input", spanish, "--search", search]
    lattices = ["--model", spoken, "--input", first_lines(speech / "test.plf.gz", folder)]
    yield "lattices", lattices
    yield "lattices in pieces, with MBR", [*lattices, "--max-words", 8, "--mbr", 10]


def compare_lists(checkouts: list[Path], model: Path, folder: Path) -> None:
    """Decode with the release's models in both checkouts."""
    for name, flags in decoding_cases(checkouts[0], model, folder):
        lists = []
        for checkout in checkouts:
            run_in(checkout, "translate", *flags, "--nbest", 20, "--nbest-output", folder / "nbest")
            lists.append(read_text(folder / "nbest"))
        verdict = "the same" if lists[0] == lists[1] else "DIFFERENT"
        print_row(name, f"{len(lists[0])} entries", verdict)

    forced = []
    for checkout in checkouts:
        flags = ["--input", folder / "test.fr", "--output", folder / "forced"]
        flags += ["--search", "forced", "--output-format", "jsonl"]
        reference = first_lines(EUROPARL / "test.en", folder)
        run_in(checkout, "translate", "--model", model, *flags, "--reference", reference)
        forced.append(read_text(folder / "forced"))
    print_row("forced", "the same" if forced[0] == forced[1] else "DIFFERENT")


def race_decoding(checkouts: list[Path], models: list[Path], folder: Path, rounds: int) -> None:
    def decoding_seconds(checkout: Path, model: Path) -> float:
        # Compiling a model deletes its other compiled forms, so each run must be a second one.
        start = first_lines(EUROPARL / "test.fr", folder)
        run_in(checkout, "translate", "--model", model, "--input", start)
        return run_in(checkout, "translate", "--model", model, "--input", EUROPARL / "test.fr")

    races = [list(map(decoding_seconds, checkouts, models)) for _ in range(rounds)]
    print_ratios("decoding", [(theirs, ours) for theirs, ours in races])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of it")
    parser.add_argument("--rounds", type=int, default=3, help="of each race (default: %(default)s)")
    parser.add_argument("--only-times", action="store_true", help="compare no n-best lists")
    arguments = parser.parse_args()
    checkouts = [arguments.release.resolve(), THIS_CHECKOUT]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for checkout in checkouts:
            run_in(checkout, "demo")  # compiles the kernels
        models = race_training(checkouts, folder, arguments.rounds)
        if not arguments.only_times:
            compare_lists(checkouts, models[0], folder)
        race_decoding(checkouts, models, folder, arguments.rounds)


if __name__ == "__main__":
    main()
