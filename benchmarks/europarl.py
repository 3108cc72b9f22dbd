"""Europarl-100k end to end: train, tune, filter, translate and score, beside Moses2 if given."""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.common import DEV, EUROPARL, TRAIN_100K, bleu, print_row, spark_smt
from benchmarks.moses2 import PROGRAMS, Moses2
from smt_decoder import Translator, score
from smt_decoder.files.reading import read_parallel, read_text
from smt_decoder.model.folder import ModelFolder
from smt_decoder.strings import as_strings
from smt_decoder.text.codec import TextCodec

TEST = EUROPARL / "test.fr"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moses", type=Path, help=f"a folder with {', '.join(PROGRAMS)}")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        filtered = run_commands(Path(scratch), arguments.seed)
        compare_decoders(ModelFolder(filtered), arguments.moses, Path(scratch, "moses2"))


def run_commands(folder: Path, seed: int) -> Path:
    """Time each command as a whole process. Return the filtered model."""
    full, filtered = folder / "full", folder / "filtered"
    commands = {
        "train": ("train", *TRAIN_100K, "--model", full),
        "tune": ("tune", "--model", full, *DEV, "--seed", seed),
        "filter": ("filter", "--model", full, "--input", TEST, "--output", filtered),
    }
    for model in (full, filtered):  # tuning has compiled the first; the second's run compiles
        flags = ("--input", TEST, "--output", model.with_suffix(".en"), "--threads", 1)
        commands[f"translate, {model.name} model"] = ("translate", "--model", model, *flags)
    spark_smt("demo")  # compiles the kernels
    for name, command in commands.items():
        print_row(name, f"{spark_smt(*command):.0f} s")
    for model in (full, filtered):
        manifest = ModelFolder(model).manifest
        size = sum(part.bytes for parts in manifest.tables.values() for part in parts)
        rows = f"{manifest.rows('phrases'):,} pairs", f"{manifest.rows('lm'):,} n-grams"
        print_row(f"{model.name} model", *rows, f"{size / 1e6:.0f} MB")
    output, references = read_parallel(full.with_suffix(".en"), EUROPARL / "test.en")
    print_row("the two outputs are the same", output == read_text(filtered.with_suffix(".en")))
    for name, result in score(output, references, lowercase=True).items():
        print_row(name, f"{result.score:.2f}", result.signature.replace("|", " "))
    return filtered


def compare_decoders(model: ModelFolder, moses: Path | None, folder: Path) -> None:
    """One thread, loading left out."""
    lines = read_text(TEST)
    codec = TextCodec(model, tokenized=False)
    source = codec.encode_source(lines).truecased
    translator, started = Translator(model.path, threads=1), time.monotonic()
    best = [entry for (entry,) in translator.nbest(lines, 1)]
    own_seconds = time.monotonic() - started
    runs = {"spark-smt": (own_seconds, [e.tokens for e in best], [e.score for e in best])}
    if moses:
        runs["Moses2"] = Moses2(moses, model, folder).decode(source.lines())
    print_row("decoder", "words/s", "time against ours", "mean model score", "BLEU")
    for name, (seconds, words, scores) in runs.items():
        quality = bleu(codec.decode(as_strings(words), lines), EUROPARL / "test.en")
        speed = f"{len(source.ids.values) / seconds:.0f}", f"{seconds / own_seconds:.2f}"
        print_row(name, *speed, f"{statistics.mean(scores):.3f}", f"{quality:.2f}")


if __name__ == "__main__":
    main()
