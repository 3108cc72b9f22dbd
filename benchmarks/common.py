"""What the benchmarks share: the data, and timing of whole processes."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from smt_decoder import score
from smt_decoder.files.reading import read_text

DATA = Path(os.environ.get("SPARK_SMT_DATA", Path(__file__).parents[2] / "shared" / "data"))
EUROPARL = DATA / "europarl"
DEV = ("--source", EUROPARL / "dev.fr", "--reference", EUROPARL / "dev.en")
LANGUAGES = ("--source-lang", "fr", "--target-lang", "en")
TRAIN_100K = (
    *("--source", EUROPARL / "train-0.fr.xz", "--target", EUROPARL / "train-0.en.xz"),
    *LANGUAGES,
)


def timed(
    *command: object,
    stdin: Path | None = None,
    stdout: Path | None = None,
    limit: float | None = None,
) -> float:
    """Run a program to its end, or for `limit` seconds; return the seconds on the clock."""
    arguments = list(map(str, command))
    with (
        Path(stdin or os.devnull).open("rb") as given,
        Path(stdout or os.devnull).open("wb") as out,
    ):
        started = time.monotonic()
        with subprocess.Popen(arguments, stdin=given, stdout=out, process_group=0) as process:
            try:
                code = process.wait(limit)
            except BaseException:
                os.killpg(process.pid, signal.SIGTERM)
                raise
    if code:
        raise subprocess.CalledProcessError(code, arguments)
    return time.monotonic() - started


def spark_smt(*arguments: object) -> float:
    return timed(sys.executable, "-m", "spark_smt", *arguments)


def bleu(output: list[str], reference: Path) -> float:
    return score(output, [read_text(reference)], lowercase=True, metrics=["BLEU"])["BLEU"].score


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
