"""Growth from 200,000 to 2 million pairs; then filtering, loading and BLEU at 2 million."""

import argparse
import os
import sys
from itertools import islice
from pathlib import Path

from benchmarks.common import (
    DATA,
    DEV,
    EUROPARL,
    LANGUAGES,
    first_answer,
    print_row,
    spark_smt,
    timed,
    translated_bleu,
)
from benchmarks.usage import event_log_flags, read_event_log, watched
from smt_decoder.files.reading import find_files, read_lines, read_text
from smt_decoder.model.manifest import read_manifest

KINDS = ("all", "driver", "task", "JVM")
TEST_SETS = (EUROPARL / "test", DATA / "news" / "newstest2013")


def main() -> None:
    steps = {"train": growth, "filter": filtering, "load": loading, "tune": quality}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the models; needs 20 GB")
    parser.add_argument("--steps", nargs="+", choices=steps, default=steps)
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    for step in arguments.steps:
        steps[step](arguments.folder.resolve())


def growth(folder: Path) -> None:
    for lang in ("fr", "en"):
        lines = islice(read_lines(find_files(EUROPARL / f"train-*.{lang}.xz")), 200_000)
        (folder / f"200k.{lang}").write_text("".join(f"{line}\n" for line in lines), "utf-8")
    spark_smt("demo")  # compiles the kernels
    runs = []
    print_row("pairs", "seconds", *(f"{kind} MB" for kind in KINDS))
    for name, pattern in (("200k", folder / "200k.{}"), ("2M", EUROPARL / "train-*.{}.xz")):
        corpus = "--source", str(pattern).format("fr"), "--target", str(pattern).format("en")
        logging = event_log_flags(events := folder / f"{name}-events-{os.getpid()}")
        seconds, peaks = watched("train", *corpus, *LANGUAGES, "--model", folder / name, *logging)
        runs.append([seconds, *(peaks[kind] for kind in KINDS)])
        print_row(name, *map(round, runs[-1]))
        for job, used in read_event_log(events).items():
            shuffled = f"{used['bytes'] / 1e6:.0f} MB"
            print_row("", job, f"{used['milliseconds'] / 1000:.0f} s", used["tasks"], shuffled)
        print_size(folder / name)
    print_row("growth", *(f"{large / small:.2f}" for small, large in zip(*runs, strict=True)))


def print_size(model: Path) -> None:
    for table, parts in read_manifest(model).tables.items():
        rows, size = sum(part.rows for part in parts), sum(part.bytes for part in parts)
        print_row(model.name, table, f"{rows:,} rows", f"{size / 1e6:.0f} MB")


def filtering(folder: Path) -> None:
    flags = "--input", EUROPARL / "test.fr", "--output", folder / "filtered"
    seconds, peaks = watched("filter", "--model", folder / "2M", *flags)
    print_row("filter", f"{seconds:.0f} s", f"{peaks['all']} MB")
    print_size(folder / "filtered")


def loading(folder: Path) -> None:
    """From the start of a process to its first translation. The first run may have to compile."""
    model, line = folder / "2M", read_text(EUROPARL / "test.fr")[0]
    (folder / "line").write_text(f"{line}\n", "utf-8")
    seconds, peaks = watched("translate", "--model", model, "--input", folder / "line")
    print_row("first run", f"{seconds:.0f} s", f"{peaks['driver']} MB")
    program = f"import smt_decoder; smt_decoder.Translator({str(model)!r}).translate([{line!r}])"
    for _ in range(3):
        print_row("standard input", f"{first_answer(model, line):.2f} s")
        print_row("Python, to its exit", f"{timed(sys.executable, '-c', program):.2f} s")


def quality(folder: Path) -> None:
    print_row("tune", f"{spark_smt('tune', '--model', folder / '2M', *DEV):.0f} s")
    for test in TEST_SETS:
        print_row(test.name, f"BLEU {translated_bleu(folder / '2M', test):.2f}")


if __name__ == "__main__":
    main()
