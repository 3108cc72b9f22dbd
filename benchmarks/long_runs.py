"""The time for a line that is one thing again and again, at two lengths. Linear is a ratio of 4."""

import argparse
import time
from pathlib import Path

from benchmarks.common import print_row
from smt_decoder import Translator

UNITS = [
    *("\u0301\u0316", "\u0f73", "\U0001f1eb", "\u200d", "a", "A.", "-le", "$1", "(", "`", "|", " "),
    *("<b>", "<x/>", "<x/>a ", "*a* ", "&amp;", "[a](b) ", "1 ", "a\t", "le chat "),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("--characters", type=int, default=10_000, help="of the shorter line")
    arguments = parser.parse_args()
    translator = Translator(arguments.model, threads=1, checks=False)
    translator.translate("".join(UNITS))

    def seconds(unit: str, characters: int) -> float:
        started = time.process_time()
        translator.translate([f"Le a{unit * (characters // len(unit))}b <i>1</i>."])
        return time.process_time() - started

    print_row("unit", "seconds", "at four times the length", "ratio")
    for unit in UNITS:
        short, long = (seconds(unit, times * arguments.characters) for times in (1, 4))
        print_row(ascii(unit), f"{short:.2f}", f"{long:.2f}", f"{long / short:.1f}")


if __name__ == "__main__":
    main()
