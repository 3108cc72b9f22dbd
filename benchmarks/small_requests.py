"""One sentence against its share of a batch, and the first translation with an empty cache."""

import argparse
import subprocess
import tempfile
from pathlib import Path

from benchmarks.common import EUROPARL, THIS_CHECKOUT, first_answer, print_row, python_in
from smt_decoder.files.reading import read_text

TEST = EUROPARL / "test.fr"


def measure(checkout: Path, model: Path) -> None:
    probe = python_in(checkout, Path(__file__).with_name("small_requests_probe.py"), model, TEST)
    alone, in_batch = map(float, subprocess.check_output(probe).split())
    with tempfile.TemporaryDirectory() as empty:
        cold = first_answer(model, read_text(TEST)[0], checkout, cache=empty)
    warm = first_answer(model, read_text(TEST)[0], checkout)
    costs = f"{alone:.2f} ms", f"{in_batch:.2f} ms", f"{alone / in_batch:.2f}"
    print_row(checkout.name, model.name, *costs, f"{cold:.1f} s", f"{warm:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, nargs="+", help="French to English")
    parser.add_argument("--beside", type=Path, help="another checkout, which can open them")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    checkouts = [path.resolve() for path in (arguments.beside, THIS_CHECKOUT) if path]
    print_row("checkout", "model", "alone", "in a batch", "ratio", "empty cache", "full cache")
    for model in arguments.models * arguments.rounds:
        for checkout in checkouts:
            measure(checkout, model.resolve())


if __name__ == "__main__":
    main()
