"""Training from 200,000 to 10 million pairs, then loading and BLEU at 2 million.

Each run's figures are kept in the folder.
"""

import argparse
import json
import math
import shutil
import sys
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from benchmarks.common import (
    DATA,
    DEV,
    EUROPARL,
    LANGUAGES,
    THIS_CHECKOUT,
    command_in,
    first_answer,
    no_tuning,
    plain_phrases,
    print_row,
    run_in,
    timed,
)
from benchmarks.large_corpus import write_copies
from benchmarks.usage import watched
from smt_decoder import score
from smt_decoder.files.reading import find_files, read_lines, read_text
from smt_decoder.model.manifest import read_manifest

KINDS = ("all", "driver", "task", "JVM")
SIZES = ("200k", "2M", "10M")
TEST_SETS = (EUROPARL / "test", DATA / "news" / "newstest2013")


class Scale:
    """The steps. Models and figures are named after their size, or "other" for --beside."""

    def __init__(self, folder: Path, beside: Path | None) -> None:
        self.folder = folder
        self.checkouts = ({"other": beside.resolve()} if beside else {}) | {"2M": THIS_CHECKOUT}

    def race(self) -> None:
        runs = [
            self._train(name, str(EUROPARL / "train-*.{}.xz"), checkout)
            for name, checkout in self.checkouts.items()
        ]
        if len(runs) > 1:
            print_row("times as fast", f"{runs[0]['seconds'] / runs[1]['seconds']:.2f}")

    def small(self) -> None:
        for lang in ("fr", "en"):
            lines = islice(read_lines(find_files(EUROPARL / f"train-*.{lang}.xz")), 200_000)
            (self.folder / f"200k.{lang}").write_text("".join(f"{n}\n" for n in lines), "utf-8")
        self._train("200k", str(self.folder / "200k.{}"))

    def large(self) -> None:
        self._train("10M", write_copies(self.folder / "copies", 5))

    def growth(self) -> None:
        """Print each figure's factor from one size to the next, and its exponent."""
        for small, large in pairwise(map(self._figures, SIZES)):
            size = large["pairs"] / small["pairs"]
            for key in ("seconds", "driver", "task", "source_vocabulary", "phrases", "lm", "lm1"):
                factor = large[key] / small[key]
                print_row(
                    f"{size:.0f} times the pairs",
                    key,
                    f"{factor:.2f}",
                    f"{math.log(factor, size):.2f}",
                )

    def plot(self) -> None:
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        runs = list(map(self._figures, SIZES))
        millions = [run["pairs"] / 1e6 for run in runs]
        figure = Figure((9, 3.4), layout="constrained")
        time, memory = figure.subplots(1, 2)
        time.plot(millions, [run["seconds"] / 60 for run in runs], "o-", label="train")
        for kind, label in (
            ("all", "all processes"),
            ("task", "largest task"),
            ("driver", "driver"),
        ):
            memory.plot(millions, [run[kind] / 1000 for run in runs], "o-", label=label)
        for axes, label in ((time, "minutes"), (memory, "peak memory, GB")):
            axes.set(xlabel="million sentence pairs", ylabel=label, xlim=0, ylim=0)
            axes.legend()
        with rc_context({"svg.fonttype": "none"}):
            figure.savefig(self.folder / "scale.svg", metadata={"Date": None})

    def load(self) -> None:
        """From the start of a process to its first translation. The first run may compile."""
        model = self.folder / "2M"
        line = read_text(EUROPARL / "test.fr")[0]
        (file := self.folder / "line").write_text(f"{line}\n", "utf-8")
        seconds, peaks = watched(
            command_in(THIS_CHECKOUT, "translate", "--model", model, "--input", file)
        )
        print_row("first run", f"{seconds:.0f} s", f"{peaks['driver']} MB")
        program = (
            f"import smt_decoder; smt_decoder.Translator({str(model)!r}).translate([{line!r}])"
        )
        for _ in range(3):
            print_row("standard input", f"{first_answer(model, line):.2f} s")
            print_row("Python, to its exit", f"{timed(sys.executable, '-c', program):.2f} s")

    def tune(self) -> None:
        output = self.folder / "output"
        for name, checkout in self.checkouts.items():
            model = "--model", self.folder / name
            print_row(name, "tune", f"{run_in(checkout, 'tune', *model, *DEV):.0f} s")
            for test in TEST_SETS:
                run_in(checkout, "translate", *model, "--input", f"{test}.fr", "--output", output)
                scores = score(
                    read_text(output), [read_text(f"{test}.en")], lowercase=True, metrics=["BLEU"]
                )
                print_row(name, test.name, f"BLEU {scores['BLEU'].score:.2f}")

    def _figures(self, name: str) -> dict[str, Any]:
        return json.loads((self.folder / f"{name}.json").read_text())

    def _train(self, name: str, pattern: str, checkout: Path = THIS_CHECKOUT) -> dict[str, Any]:
        model = self.folder / name
        shutil.rmtree(model, ignore_errors=True)
        corpus = "--source", pattern.format("fr"), "--target", pattern.format("en"), *LANGUAGES
        flags = [*no_tuning(checkout), *plain_phrases(checkout), *corpus, "--model", model]
        if name == "10M":  # it would be the only size whose language models are pruned
            flags += ["--lm-prune", "0", "--class-lm-prune", "0"]
        seconds, peaks = watched(command_in(checkout, "train", *flags))
        print_row(name, f"{seconds:.0f} s", *(f"{kind}: {peaks[kind]} MB" for kind in KINDS))
        print_size(model)
        manifest = read_manifest(model)
        figures = {
            "pairs": sum(manifest.provenance["pairs"].values()),
            "seconds": seconds,
            **peaks,
            **{table: manifest.rows(table) for table in manifest.tables},
        }
        (self.folder / f"{name}.json").write_text(json.dumps(figures))
        return figures


def print_size(model: Path) -> None:
    for table, parts in read_manifest(model).tables.items():
        rows, size = sum(part.rows for part in parts), sum(part.bytes for part in parts)
        print_row(model.name, table, f"{rows:,} rows", f"{size / 1e6:.0f} MB")


def main() -> None:
    steps = ["race", "small", "large", "growth", "plot", "load", "tune"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the models and scale.svg; needs 60 GB")
    parser.add_argument("--beside", type=Path, help="another checkout, to train at 2 million too")
    parser.add_argument("--steps", nargs="+", choices=steps, default=steps)
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    scale = Scale(arguments.folder.resolve(), arguments.beside)
    if {"race", "small", "large"} & set(arguments.steps):
        for checkout in scale.checkouts.values():
            run_in(checkout, "demo")  # compiles the kernels
    for step in arguments.steps:
        getattr(scale, step)()


if __name__ == "__main__":
    main()
