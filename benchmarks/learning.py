"""Learning after training: a job's update, nightly updates, corrections, and what they cost."""

import argparse
import json
import shutil
import statistics
import time
from collections.abc import Callable
from copy import copy
from itertools import chain
from pathlib import Path

from benchmarks.common import DATA, EUROPARL, LANGUAGES, bleu, print_row, spark_smt
from smt_decoder import Translator, update_model
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder

LANGS = ("fr", "en")
NIGHTS, PAIRS_A_NIGHT = 30, 1000
NEW_PAIRS = 2000
LEARNED_PAIRS = 50_000
REPEATS = 5
JOB = """\
output = "out"
source_lang = "fr"
target_lang = "en"

[[corpus]]
source = "corpus/*.fr*"
target = "corpus/*.en*"

[train]
recipe = "{recipe}"

[dev]
source = "{europarl}/dev.fr"
reference = "{europarl}/dev.en"

[[test]]
source = "{europarl}/test.fr"
reference = "{europarl}/test.en"
"""


def main() -> None:
    steps: dict[str, Callable[[Path, Path, str], None]] = {
        "job": job,
        "nightly": nightly,
        "online": online,
        "speed": speed,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="trained on Europarl-100k, and tuned")
    parser.add_argument("folder", type=Path, help="for the models")
    parser.add_argument("--recipe", default="default", help="the one that the model has")
    parser.add_argument("--steps", nargs="+", choices=steps, default=list(steps))
    arguments = parser.parse_args()
    for step in arguments.steps:
        shutil.rmtree(folder := arguments.folder / step, ignore_errors=True)
        folder.mkdir(parents=True)
        steps[step](arguments.model, folder, arguments.recipe)


def read_set(text: Path) -> tuple[list[str], list[str]]:
    return read_text(f"{text}.fr"), read_text(f"{text}.en")


def further_pairs(count: int) -> list[list[str]]:
    """The two sides of the pairs that follow Europarl-100k."""
    return [read_text(EUROPARL / f"train-1.{lang}.xz")[:count] for lang in LANGS]


def write_sides(text: Path, sides: list[list[str]], lines: slice = slice(None)) -> list[Path]:
    files = [Path(f"{text}.{lang}") for lang in LANGS]
    for file, side in zip(files, sides, strict=True):
        file.write_text("".join(f"{line}\n" for line in side[lines]), "utf-8")
    return files


def bleu_on_test(translator: Translator) -> str:
    source, reference = read_set(EUROPARL / "test")
    return bleu(translator.translate(source), reference, lowercase=True)


def job(_: Path, folder: Path, recipe: str) -> None:
    """Europarl-2M without the last pairs of its first file, which then come on two nights."""
    (corpus := folder / "corpus").mkdir()
    for file in EUROPARL.glob("train-[1-9].*"):
        (corpus / file.name).symlink_to(file)
    sides = [read_text(EUROPARL / f"train-0.{lang}.xz") for lang in LANGS]
    write_sides(corpus / "first", sides, slice(2 * NEW_PAIRS, None))
    (file := folder / "job.toml").write_text(JOB.format(recipe=recipe, europarl=EUROPARL))
    print_row("run", "seconds", "of the full run", "status", "BLEU", "stages of a second or more")
    full = 0.0
    for night in range(3):
        if night:
            lines = slice((night - 1) * NEW_PAIRS, night * NEW_PAIRS)
            write_sides(corpus / f"night-{night}", sides, lines)
        seconds = spark_smt("run", file)
        full = full or seconds
        summary = json.loads((folder / "out" / "summary.json").read_text())
        (test,) = summary["tests"].values()
        ran = (one for one in summary["stages"] if one["status"] == "ran" and one["seconds"] >= 1)
        print_row(
            "update" if summary["update"] else "full",
            *(f"{seconds:.1f}", f"{seconds / full:.1%}", summary["status"]),
            f"{test['BLEU']['score']:.2f}",
            ", ".join(f"{one['name']} {one['seconds']:.1f}" for one in ran),
        )


def nightly(model: Path, folder: Path, recipe: str) -> None:
    """The full build gets the model's weights, so that tuning's chance plays no part."""
    sides, updated, full = further_pairs(NIGHTS * PAIRS_A_NIGHT), folder / "new", folder / "full"
    seconds = []
    for night in range(NIGHTS):
        lines = slice(night * PAIRS_A_NIGHT, (night + 1) * PAIRS_A_NIGHT)
        source, target = write_sides(folder / f"night-{night:02}", sides, lines)
        files = "--source", source, "--target", target, "--output", updated
        seconds.append(spark_smt("update", "--model", updated if night else model, *files))
    print_row("seconds for each update", f"{min(seconds):.1f} to {max(seconds):.1f}")
    corpus = (
        (flag, EUROPARL / f"train-0.{lang}.xz", folder / f"night-*.{lang}")
        for flag, lang in zip(("--source", "--target"), LANGS, strict=True)
    )
    settings = "--recipe", recipe, "--no-tune", "--model", full
    spark_smt("train", *chain.from_iterable(corpus), *LANGUAGES, *settings)
    (full / "weights.txt").write_text("\n".join(ModelFolder(model).weight_lines))
    for name, one in {"before": model, "updated": updated, "full build": full}.items():
        print_row(name, bleu_on_test(Translator(one)))


def online(model: Path, _folder: Path, _recipe: str) -> None:
    """Each line is translated, and then its reference is learned."""
    plain = Translator(model, threads=1)
    copy(plain).learn("Le chat dort.", plain.translate("Le chat dort."))  # compiles the kernels
    print_row("text", "BLEU", "learning", "Europarl's test set after", "ms to decode", "to learn")
    print_row("none", "", "", bleu_on_test(plain))
    for name in ("tico19/dev", "news/newstest2013"):
        source, reference = (side[-1000:] for side in read_set(DATA / name))
        translator, output, times = copy(plain), [], []
        for pair in zip(source, reference, strict=True):
            started = time.perf_counter()
            output.append(translator.translate(pair[0]))
            translated = time.perf_counter()
            translator.learn(*pair)
            times.append((translated - started, time.perf_counter() - translated))
        print_row(
            name,
            *(bleu(one, reference, lowercase=True) for one in (plain.translate(source), output)),
            bleu_on_test(translator),
            *(f"{1000 * statistics.mean(column):.1f}" for column in zip(*times, strict=True)),
        )


def speed(model: Path, folder: Path, _: str) -> None:
    """The translators take turns on Europarl's dev set, each on one thread."""
    sides = further_pairs(LEARNED_PAIRS)
    source, target = write_sides(folder / "pairs", sides)
    update_model(model, folder / "updated", source=source, target=target)
    Translator(folder / "updated")  # compiles the counts
    started = time.perf_counter()
    updated = Translator(folder / "updated", threads=1)
    print_row("seconds to load the updated model", f"{time.perf_counter() - started:.1f}")
    plain, corrected = Translator(model, threads=1), Translator(model, threads=1)
    corrected.learn(*zip(*filter(all, zip(*sides, strict=True)), strict=True))
    translators = {"plain": plain, "added pairs": updated, "corrections": corrected}
    lines = read_text(EUROPARL / "dev.fr")
    seconds: dict[str, list[float]] = {name: [] for name in translators}
    for name, translator in [*translators.items()] * (1 + REPEATS):
        started = time.process_time()
        translator.translate(lines)
        seconds[name].append(time.process_time() - started)
    for name, (_first, *own) in seconds.items():
        losses = [one / base - 1 for one, base in zip(own, seconds["plain"][1:], strict=True)]
        spread = f"{min(losses):+.0%} to {max(losses):+.0%}"
        print_row(
            name, f"{statistics.median(own):.2f} s", f"{statistics.median(losses):+.0%}", spread
        )


if __name__ == "__main__":
    main()
