"""What the benchmarks share: the data, and timing of whole processes."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from smt_decoder import SearchSettings, Translator, score
from smt_decoder.files.reading import read_text

THIS_CHECKOUT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SPARK_SMT_DATA", Path(__file__).parents[2] / "shared" / "data"))
EUROPARL = DATA / "europarl"
DEV = ("--source", EUROPARL / "dev.fr", "--reference", EUROPARL / "dev.en")
LANGUAGES = ("--source-lang", "fr", "--target-lang", "en")
FAST = ("--recipe", "fast")
TRAIN_100K = (
    *("--source", EUROPARL / "train-0.fr.xz", "--target", EUROPARL / "train-0.en.xz"),
    *LANGUAGES,
)
_REPORTING_PARENT = """
import os, sys
_, status, used = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as report:
    print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=report)
sys.exit(status != 0)
"""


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


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_megabytes: int

    def after(self, loading: "Cost") -> "Cost":
        times = self.seconds - loading.seconds, self.cpu_seconds - loading.cpu_seconds
        return Cost(*times, self.peak_megabytes)


def measured(*command: object, stdin: Path | None = None, stdout: Path | None = None) -> Cost:
    """Linux counts a parent's memory in its child's peak, so a small parent runs the program."""
    with tempfile.NamedTemporaryFile("r") as report:
        parent = sys.executable, "-S", "-c", _REPORTING_PARENT, report.name
        seconds = timed(*parent, *command, stdin=stdin, stdout=stdout)
        cpu_seconds, kilobytes = report.read().split()
    return Cost(seconds, float(cpu_seconds), int(kilobytes) >> 10)


def spark_smt(*arguments: object) -> float:
    return timed(sys.executable, "-m", "spark_smt", *arguments)


def python_in(checkout: Path, *arguments: object) -> list[str]:
    """Return a command of a Python that imports a checkout, with this environment's libraries."""
    inside = "env", "-C", checkout, f"PYTHONPATH={checkout}:{checkout / 'decoder'}"
    return list(map(str, (*inside, sys.executable, *arguments)))


def command_in(checkout: Path, *arguments: object) -> list[str]:
    return python_in(checkout, "-m", "spark_smt", *arguments)


def no_tuning(checkout: Path) -> list[str]:
    """Return the flag that keeps a checkout's `train` from tuning, if it has and needs one."""
    return ["--no-tune"] * ("--no-tune" in (checkout / "docs" / "flags.md").read_text("utf-8"))


def plain_phrases(checkout: Path) -> list[str]:
    """Return the flags of the recipe `fast`, which is the default of a checkout that lacks it."""
    return list(FAST) * (r"\| fast" in (checkout / "docs" / "flags.md").read_text("utf-8"))


def run_in(checkout: Path, *arguments: object) -> float:
    return timed(*command_in(checkout, *arguments))


def train_once(
    checkout: Path, model: Path, flags: list[object], dev_source: Path, dev_reference: Path
) -> None:
    if not model.exists():
        dev = "--dev-source", dev_source, "--dev-reference", dev_reference
        run_in(checkout, "train", *flags, *dev, "--model", model)


class System(NamedTuple):
    """A checkout and a model, which translate through the command line."""

    name: str
    checkout: Path
    model: Path

    def _run(self, lines: list[str], *flags: object) -> tuple[list[str], Cost]:
        with tempfile.TemporaryDirectory() as folder:
            source, output = Path(folder, "input"), Path(folder, "output")
            source.write_text("".join(f"{line}\n" for line in lines), "utf-8")
            files = "--model", self.model, "--input", source, "--output", output
            cost = measured(*command_in(self.checkout, "translate", *files, *flags))
            return read_text(output), cost

    def translate(self, lines: list[str], *flags: object) -> list[str]:
        return self._run(lines, *flags)[0]

    def cost(self, lines: list[str]) -> Cost:
        """Measure a translation on one thread."""
        return self._run(lines, "--threads", 1)[1]


def first_answer(
    model: Path, line: str, checkout: Path = THIS_CHECKOUT, cache: str | None = None
) -> float:
    """Seconds from the start of `translate` until it has answered a line on its open input."""
    command = python_in(checkout, "-m", "smt_decoder", "translate", "--model", model.resolve())
    command = ["env", f"SPARK_SMT_CACHE={cache}"] * bool(cache) + command
    started = time.monotonic()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdin and process.stdout
        os.write(process.stdin.fileno(), f"{line}\n".encode())
        assert process.stdout.readline()
        return time.monotonic() - started


def bleu(output: list[str], reference: list[str], *, lowercase: bool) -> str:
    return f"{score(output, [reference], lowercase=lowercase, metrics=['BLEU'])['BLEU'].score:.2f}"


def translated_bleu(
    model: Path,
    text: Path,
    source: str = "fr",
    target: str = "en",
    search: SearchSettings | None = None,
) -> float:
    """Lower-cased, of TEXT.SOURCE against TEXT.TARGET."""
    output = Translator(model, search=search).translate(read_text(f"{text}.{source}"))
    references = [read_text(f"{text}.{target}")]
    return score(output, references, lowercase=True, metrics=["BLEU"])["BLEU"].score


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
