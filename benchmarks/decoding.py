"""The decoder beside Moses2, on the same model and the Europarl test set.

Model score against CPU time, also beside mtplz, and memory. Then threads, start-up, and time
against sentence length, which need no peer.
"""

import argparse
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import mtplz
from benchmarks.common import EUROPARL, Cost, first_answer, measured, print_row, timed
from benchmarks.moses2 import PROGRAMS, Moses2
from smt_decoder import Translator
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor

TEST = EUROPARL / "test.fr"
STANDARD_POP_LIMIT = 400
OUR_POP_LIMITS = (12, 25, 50, 100, 200, 800, 1600)
RACE_FLAGS = ("mtplz", "pop_limits", "lines", "plot", "race_only")
# Takes a pop limit. Gives the cost, the translations and their scores.
Peer = Callable[[int], tuple[Cost, list[str], list[float]]]


class Point(NamedTuple):
    pop_limit: int
    cpu_seconds: float
    tokens: list[str]
    scores: list[float]

    @property
    def score(self) -> float:
        return statistics.mean(self.scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="tuned, and filtered for the test set")
    parser.add_argument("--moses", type=Path, help=f"has {', '.join(PROGRAMS)}")
    parser.add_argument("--mtplz", type=Path, help=f"has {', '.join(mtplz.PROGRAMS)}")
    parser.add_argument(
        "--pop-limits", type=int, nargs="*", default=[100, 200, 1000], help="and 400"
    )
    parser.add_argument("--lines", type=int, help="race on only so many, from the start")
    parser.add_argument("--plot", type=Path, help="an SVG file to write; needs matplotlib")
    parser.add_argument("--race-only", action="store_true")
    arguments = parser.parse_args()
    if arguments.moses:
        race_peers(arguments)
    elif any(vars(arguments)[name] != parser.get_default(name) for name in RACE_FLAGS):
        parser.error("the race needs --moses")
    if not arguments.race_only:
        threads(arguments.model)
        lengths(arguments.model)
        start_up(arguments.model)


def race_peers(arguments: argparse.Namespace) -> None:
    model, limits = arguments.model, sorted({*arguments.pop_limits, STANDARD_POP_LIMIT})
    with tempfile.TemporaryDirectory() as scratch:
        text = Path(scratch, "text")
        text.write_text("".join(f"{n}\n" for n in read_text(TEST)[: arguments.lines]), "utf-8")
        moses = Moses2(arguments.moses, model, text, folder := Path(scratch, "exported"))
        peers: dict[str, Peer] = {"Moses2": moses.decode}
        if not ModelFolder(model).features.is_hierarchical:
            peers["Moses2, lazy"] = partial(moses.decode, lazy=True)
        if arguments.mtplz:
            peers["mtplz"] = mtplz.Mtplz(arguments.mtplz, model, folder).decode
        curves = race(model, text, peers, limits)
    curves.pop("mtplz", None)
    if arguments.plot:
        draw(curves, arguments.plot)


def race(
    model: Path, text: Path, peers: dict[str, Peer], limits: list[int]
) -> dict[str, list[Point]]:
    """One thread, loading left out. All get the same tokens, so that their scores compare."""
    folder = ModelFolder(model)
    tokens = Preprocessor(folder, only_tokenizes=True).source(read_text(text)).truecased
    lines, words = tokens.lines().to_pylist(), len(tokens.ids.values)
    curves: dict[str, list[Point]] = {"spark-smt": []}
    for limit in sorted({*OUR_POP_LIMITS, *limits}):
        search = replace(folder.manifest.search, pop_limit=limit)
        translator = Translator(model, tokenized=True, search=search, threads=1, checks=False)
        translator.translate(lines[:1])
        started = time.process_time()
        best = [entry for (entry,) in translator.nbest(lines, 1)]
        seconds = time.process_time() - started
        point = Point(limit, seconds, [e.tokens for e in best], [e.score for e in best])
        curves["spark-smt"].append(point)
    for (name, decode), limit in product(peers.items(), limits):
        cost, output, scores = decode(limit)
        curves.setdefault(name, []).append(Point(limit, cost.cpu_seconds, output, scores))
        print_row(name, limit, f"peak {cost.peak_megabytes} MB")
    print_row("decoder", "pop limit", "words/s", "mean model score", "time at that score by ours")
    for name, point in ((name, point) for name, points in curves.items() for point in points):
        ratio = point.cpu_seconds / seconds_for(curves["spark-smt"], point.score)
        speed = f"{words / point.cpu_seconds:.0f}"
        print_row(name, point.pop_limit, speed, f"{point.score:.4f}", f"{ratio:.1f}")
    own, peer = (
        next(point for point in curves[name] if point.pop_limit == STANDARD_POP_LIMIT)
        for name in ("spark-smt", "Moses2")
    )
    both = zip(own.tokens, peer.tokens, own.scores, peer.scores, strict=True)
    gaps = [abs(a - b) for one, other, a, b in both if one == other]
    print_row("the same output", len(gaps), "and score, to 0.01", sum(g < 0.01 for g in gaps))
    command = sys.executable, "-m", "smt_decoder", "translate", "--model", model, "--input", text
    measured(*command, "--threads", 1)  # may compile
    print_row("our peak", f"{measured(*command, '--threads', 1).peak_megabytes} MB")
    return curves


def seconds_for(curve: list[Point], score: float) -> float:
    """Interpolate the logarithm of the time that a curve takes for a score. NaN if it is off it."""
    scores = np.maximum.accumulate([point.score for point in curve])
    times = np.log([point.cpu_seconds for point in curve])
    return float(np.exp(np.interp(score, scores, times, np.nan, np.nan)))


def draw(curves: dict[str, list[Point]], file: Path) -> None:
    from matplotlib import figure, rc_context

    axes = (plot := figure.Figure((6.4, 3.8), layout="tight")).subplots()
    for name, points in curves.items():
        axes.plot([p.cpu_seconds for p in points], [p.score for p in points], "o-", label=name)
        for point in points:
            place = point.cpu_seconds, point.score
            axes.annotate(str(point.pop_limit), place, (5, -11), textcoords="offset points")
    axes.set(xscale="log", ylabel="mean model score (higher is better)")
    axes.set_xlabel("CPU seconds for the test set; labels are pop limits")
    axes.set_xticks(ticks := [0.5, 1, 2, 5, 10, 20, 50], map(str, ticks))
    axes.legend(loc="lower right")
    with rc_context({"svg.fonttype": "none"}):
        plot.savefig(file, metadata={"Date": None})


def threads(model: Path) -> None:
    lines, seconds, outputs = read_text(TEST), [], []
    Translator(model).translate(lines[:100])  # compiles the model, and loads the kernels
    for count in (1, 2):
        translator, started = Translator(model, threads=count), time.monotonic()
        outputs.append(translator.translate(lines))
        seconds.append(time.monotonic() - started)
    gain = f"{seconds[0] / seconds[1]:.2f}"
    print_row("two threads against one", gain, "the same output", outputs[0] == outputs[1])


def lengths(model: Path) -> None:
    words, translator = " ".join(read_text(TEST)).split()[:6400], Translator(model, threads=1)
    for length in (25, 100, 400, 6400):
        lines = [" ".join(words[start : start + length]) for start in range(0, len(words), length)]
        started = time.monotonic()
        translator.translate(lines)
        print_row(f"6,400 words in lines of {length}", f"{time.monotonic() - started:.2f} s")


def start_up(model: Path) -> None:
    line = read_text(TEST)[0]
    print_row("first translation", *(f"{first_answer(model, line):.2f} s" for _ in range(3)))
    print_row("--help", f"{timed(sys.executable, '-m', 'spark_smt', '--help'):.2f} s")


if __name__ == "__main__":
    main()
