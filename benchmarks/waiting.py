"""What a user waits for, beside a checkout of the last release: the first run, tuning, decoding.

Both get the same model, so it must be one that the release has trained and tuned.
"""

import argparse
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from unittest.mock import patch

from benchmarks.common import DEV, EUROPARL, THIS_CHECKOUT, print_row, python_in, run_in
from benchmarks.release import print_ratios
from smt_decoder import model_info
from smt_decoder.base.strings import as_text_file
from smt_decoder.components.features.weights import starting_weights
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.weights import write_weights
from smt_decoder.preprocessing.chain import Preprocessor

TEST = EUROPARL / "test.fr"


class Race:
    """Each step returns the seconds of one checkout, which has its own copy of the model."""

    def __init__(self, checkout: Path, model: Path, folder: Path) -> None:
        self.checkout = checkout
        self.folder = folder
        self.tuned = model
        self.model = shutil.copytree(model, folder / "model")
        self.name = "ours" if checkout == THIS_CHECKOUT else "release"

    def demo(self) -> float:
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, SPARK_SMT_CACHE=empty):
            return run_in(self.checkout, "demo")

    def decoding(self) -> float:
        probe = Path(__file__).with_name("decoding_probe.py")
        source = Preprocessor(ModelFolder(self.model), only_tokenizes=True).source(read_text(TEST))
        (tokens := self.folder / "tokens").write_bytes(as_text_file(source.truecased.lines()).data)
        output = subprocess.check_output(python_in(self.checkout, probe, self.model, TEST, tokens))
        figures = json.loads(output)
        print_row(self.name, *(f"{name} {value:.4f}" for name, value in figures.items()))
        return float(figures["seconds"])

    def filter(self) -> float:
        flags = "--input", TEST, "--output", self.folder / "filtered"
        return run_in(self.checkout, "filter", "--model", self.model, *flags)

    def tune(self) -> float:
        untuned = starting_weights(ModelFolder(self.model).features).named()
        write_weights(self.model, untuned, "not tuned")
        seconds = run_in(self.checkout, "tune", "--model", self.model, *DEV)
        scores = model_info(self.model)["tuning_scores"]
        print_row(self.name, f"{seconds:.1f} s", f"dev BLEU by iteration: {scores}")
        shutil.copy(self.tuned / "weights.txt", self.model)
        return seconds


def main() -> None:
    steps = ["demo", "decoding", "filter", "tune"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of it")
    parser.add_argument("model", type=Path, help="of Europarl-100k")
    parser.add_argument("--rounds", type=int, default=2, help="of each race (default: %(default)s)")
    parser.add_argument("--steps", nargs="+", choices=steps, default=steps)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        races = [
            Race(checkout, arguments.model.resolve(), Path(folder))
            for checkout, folder in ((arguments.release.resolve(), one), (THIS_CHECKOUT, other))
        ]
        for race in races if arguments.steps != ["demo"] else ():
            run_in(race.checkout, "demo")  # compiles the kernels
            run_in(race.checkout, "translate", "--model", race.model)  # and the model
            if "filter" in arguments.steps:
                race.filter()  # whose kernels the demo does not use
        for step in arguments.steps:
            rounds = [[getattr(race, step)() for race in races] for _ in range(arguments.rounds)]
            print_ratios(step, [(theirs, ours) for theirs, ours in rounds])


if __name__ == "__main__":
    main()
