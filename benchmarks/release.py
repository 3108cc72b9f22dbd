"""Check a change that should alter nothing against a checkout from before it.

`races`: both checkouts train Europarl-100k and must write the same tables. Training and the
default search are timed. `searches`: both decode with each search, with glossaries and on
lattices, and must write the same n-best lists. `kinds`: both train, tune, filter, adapt and mix
small models of each kind, and must write the same tables, weights and n-best lists.

The exit code is 1 if anything differs.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from benchmarks.common import (
    DATA,
    EUROPARL,
    THIS_CHECKOUT,
    TRAIN_100K,
    no_tuning,
    print_row,
    python_in,
    run_in,
)
from smt_decoder.files.reading import find_files, read_lines, read_text

SEARCHES = [
    "",
    "--constraint window",
    "--constraint ibm",
    "--constraint itg --walls",
    "--distinct --mbr 10",
    "--search greedy --polish",
    "--search monotone --swaps --table-limit 5",
]
KINDS = {
    "phrases": "",
    "grammar": "--grammar hiero",
    "best": "--recipe best",
    "compounds": "--split-source compounds --source-order preorder --context sentence",
    "morphs": "--split-source morphs --split-target morphs --source-order rules",
    "factors": "--source-factors learned --target-factors learned",
}
GERMAN = DATA / "german"
LINES = 100


def first_lines(file: Path, folder: Path, count: int = LINES) -> Path:
    """Copy the start of a file into `folder`, uncompressed."""
    copy = folder / file.name.removesuffix(".gz").removesuffix(".xz")
    lines = islice(read_lines(find_files(file)), count)
    copy.write_text("".join(f"{line}\n" for line in lines), "utf-8")
    return copy


def tables_of(model: Path) -> dict[str, object]:
    """Return each table's files, with their numbers of rows and their checksums."""
    return json.loads((model / "manifest.json").read_text("utf-8"))["tables"]


def weights_of(model: Path) -> list[str]:
    """Return the lines of a model's weights, without the comments. Their order means nothing."""
    return sorted(line for line in read_text(model / "weights.txt") if not line.startswith("#"))


def print_ratios(work: str, seconds: list[list[float]]) -> None:
    """Print this checkout's time against the other's. Each round has the other's time first."""
    ratios = [ours / theirs for theirs, ours in seconds]
    spread = f"{min(ratios):.3f} to {max(ratios):.3f}"
    before = statistics.median(theirs for theirs, _ in seconds)
    print_row(work, f"before: {before:.1f} s", f"{statistics.median(ratios):.3f} times", spread)


class Comparison:
    """Runs the same commands in two checkouts, and counts the results that differ."""

    def __init__(self, before: Path, folder: Path, rounds: int, pairs: int) -> None:
        self.before = before
        self.checkouts = [before, THIS_CHECKOUT]
        self.folder = folder
        self.rounds = rounds
        self.pairs = pairs
        self.differences = 0

    def races(self) -> None:
        """Time training and decoding on Europarl-100k."""
        seconds = []
        for number in range(self.rounds):
            models = self._models(f"europarl-{number}")
            flags = [*no_tuning(self.before), *TRAIN_100K]
            seconds.append(self._make(models, "train", *flags, "--model"))
            self._compare_tables("Europarl", models)
        print_ratios("training", seconds)
        rounds = [
            list(map(self._decoding_seconds, self.checkouts, models)) for _ in range(self.rounds)
        ]
        print_ratios("translate, whole process", [[one[0] for one in both] for both in rounds])
        print_ratios("decoding, CPU of one thread", [[one[1] for one in both] for both in rounds])

    def searches(self) -> None:
        """Decode in both checkouts with models that the earlier one has trained."""
        model = self._models("europarl-0")[0]
        if not model.exists():
            run_in(self.before, "train", *no_tuning(self.before), *TRAIN_100K, "--model", model)
        for name, stored, flags in self._search_cases(model):
            self._compare_lists(name, [stored, stored], *flags)
        source, reference = (self._start_of(EUROPARL / f"test.{lang}") for lang in ("fr", "en"))
        flags = ["--model", model, "--input", source, "--reference", reference]
        flags += ["--search", "forced", "--output-format", "jsonl", "--output"]
        outputs = self._models("forced")
        self._make(outputs, "translate", *flags)
        self._judge("forced", *map(read_text, outputs))

    def kinds(self) -> None:
        """Have each checkout make its own small models, from German to English."""
        source, target = (GERMAN / f"train.{lang}.xz" for lang in ("de", "en"))
        corpus: list[object] = ["--source", first_lines(source, self.folder, self.pairs)]
        corpus += ["--target", first_lines(target, self.folder, self.pairs)]
        languages = "--source-lang", "de", "--target-lang", "en"
        dev = ["--dev-source", self._start_of(GERMAN / "dev.de")]
        dev += ["--dev-reference", self._start_of(GERMAN / "dev.en")]
        text = "--input", self._start_of(GERMAN / "test.de")

        def compare(name: str, *command: object) -> list[Path]:
            models = self._models(name)
            self._make(models, *command)
            self._compare_tables(name, models)
            self._judge(f"{name}: weights", *map(weights_of, models))
            self._compare_lists(name, models, *text)
            return models

        # The general models are all the earlier checkout's, so that a difference shows only once.
        stored = {}
        for kind, flags in KINDS.items():
            command = "train", *corpus, *languages, *dev, *flags.split(), "--model"
            stored[kind] = compare(kind, *command)[0]
            self._compare_lists(f"{kind}, as stored before", [stored[kind]] * 2, *text)
            compare(f"{kind}-filtered", "filter", "--model", stored[kind], *text, "--output")
        captions: list[object] = ["--source", DATA / "multi30k" / "dev.de"]
        captions += ["--target", DATA / "multi30k" / "dev.en"]
        for kind in ("phrases", "grammar", "best"):
            command = "adapt", "--model", stored[kind], *captions, *dev, "--output"
            compare(f"{kind}-adapted", *command)
        other = self.folder / "captions"
        run_in(self.before, "train", *captions, *languages, *dev, "--model", other)
        compare("mixed", "mix", "--model", stored["phrases"], other, *text, "--output")

    def _search_cases(self, model: Path) -> Iterator[tuple[str, Path, list[object]]]:
        """Yield a name, a model and the other flags of `translate`."""
        french = ["--input", self._start_of(EUROPARL / "test.fr")]
        for flags in SEARCHES:
            yield flags or "beam", model, [*french, *flags.split()]
        medical = ["--input", self._start_of(DATA / "tico19" / "dev.fr")]
        for mode in ("hard", "soft"):
            terms = "--glossary", DATA / "tico19" / "glossary.fr-en.tsv", "--glossary-mode", mode
            yield f"{mode} glossary", model, [*medical, *terms]
        speech = DATA / "speech"
        training = ["--source", speech / "train.es.gz", "--target", speech / "train.en.gz"]
        training += ["--source-lang", "es", "--target-lang", "en", "--spoken"]
        training += no_tuning(self.before)
        spanish = self._start_of(speech / "test.asr.es")
        for search in ("ibm2", "ibm4"):
            spoken = self.folder / search
            run_in(self.before, "train", *training, "--aligner", search, "--model", spoken)
            yield search, spoken, ["--input", spanish, "--search", search]
        lattices = ["--input", self._start_of(speech / "test.plf.gz")]
        yield "lattices", spoken, lattices
        yield "lattices in pieces, with MBR", spoken, [*lattices, "--max-words", 8, "--mbr", 10]

    def _decoding_seconds(self, checkout: Path, model: Path) -> tuple[float, float]:
        """Return the time of `translate` on the test set, and the CPU time of decoding alone."""
        test = EUROPARL / "test.fr"
        # The probe goes first, so that `translate` finds the model compiled.
        probe = python_in(checkout, Path(__file__).with_name("decoding_probe.py"), model, test)
        cpu_seconds = float(subprocess.check_output(probe))
        return run_in(checkout, "translate", "--model", model, "--input", test), cpu_seconds

    def _start_of(self, file: Path) -> Path:
        (folder := self.folder / "texts" / file.parent.name).mkdir(parents=True, exist_ok=True)
        return first_lines(file, folder)

    def _models(self, name: str) -> list[Path]:
        return [self.folder / f"{side}-{name}" for side in ("before", "ours")]

    def _make(self, outputs: list[Path], *command: object) -> list[float]:
        """Run a command in each checkout, with its output last. Return the times."""
        pairs = zip(self.checkouts, outputs, strict=True)
        return [run_in(checkout, *command, output) for checkout, output in pairs]

    def _compare_tables(self, name: str, models: list[Path]) -> None:
        theirs, ours = map(tables_of, models)
        changed = [table for table in theirs | ours if theirs.get(table) != ours.get(table)]
        self._judge(f"{name}: {len(theirs)} tables", theirs, ours, *changed)

    def _compare_lists(self, name: str, models: list[Path], *flags: object) -> None:
        output, lists = self.folder / "nbest", []
        for checkout, model in zip(self.checkouts, models, strict=True):
            nbest = "--nbest", 20, "--nbest-output", output
            run_in(checkout, "translate", "--model", model, *flags, *nbest)
            lists.append(read_text(output))
        self._judge(f"{name}: {len(lists[0])} n-best entries", *lists)

    def _judge(self, name: str, theirs: object, ours: object, *details: object) -> None:
        self.differences += theirs != ours
        print_row(name, "the same" if theirs == ours else "DIFFERENT", *details)


def main() -> None:
    steps = ["races", "searches", "kinds"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("before", type=Path, help="the earlier checkout")
    parser.add_argument("--steps", nargs="+", choices=steps, default=steps)
    parser.add_argument("--rounds", type=int, default=3, help="of each race (default: %(default)s)")
    parser.add_argument("--pairs", type=int, default=3000, help="for kinds (default: %(default)s)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        before = arguments.before.resolve()
        comparison = Comparison(before, Path(scratch), arguments.rounds, arguments.pairs)
        if "races" in arguments.steps:
            for checkout in comparison.checkouts:
                run_in(checkout, "demo")  # compiles the kernels
        for step in arguments.steps:
            getattr(comparison, step)()
    print_row("results that differ", comparison.differences)
    sys.exit(comparison.differences > 0)


if __name__ == "__main__":
    main()
