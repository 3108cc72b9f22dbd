"""How much of a large model `filter` keeps, and what compiling it takes, exact and quantised."""

import argparse
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.common import EUROPARL, measured, print_row, translated_bleu
from benchmarks.pruning import megabytes
from benchmarks.release import first_lines
from smt_decoder.base.jit import cache_folder
from smt_decoder.model.folder import ModelFolder

DECODER = sys.executable, "-m", "smt_decoder"
_LM_ARRAYS = ("unigrams", "states", "transitions", "quantized_data", "vocabulary0", "vocabulary1")


def filtering(model: ModelFolder, folder: Path) -> None:
    test = EUROPARL / "test.fr"
    for text, flags in ((first_lines(test, folder), []), (test, []), (test, ["--within-limits"])):
        files = "--model", model.path, "--input", text, "--output", folder / "small"
        cost = measured(*DECODER, "filter", *files, *flags)
        small = ModelFolder(folder / "small")
        shares = (
            f"{table} {small.manifest.rows(table) / model.manifest.rows(table):.1%}"
            for table in ("phrases", *model.features.lm_tables)
        )
        lines = f"{len(text.read_bytes().splitlines())} lines"
        needs = f"{cost.seconds:.1f} s", f"{cost.peak_megabytes} MB of memory"
        print_row(lines, *flags, *shares, f"{megabytes(small)} of {megabytes(model)} MB", *needs)


def compiling(model: ModelFolder) -> None:
    for file in model.files("lexicon"):  # a new time makes it a model that is not compiled
        os.utime(str(file))
    model = ModelFolder(model.path)
    for quantize in (False, True):
        cost = measured(*DECODER, "translate", "--model", model.path, *["--quantize"] * quantize)
        (entry,) = (
            entry
            for entry in cache_folder().glob(f"models/{model.fingerprint}-*")
            if entry.name.endswith("quantized") == quantize
        )
        size = sum(file.stat().st_size for file in entry.glob("files/*") if file.stem in _LM_ARRAYS)
        search = replace(model.manifest.search, quantize=quantize)
        bleu = (
            translated_bleu(Path(str(model.path)), EUROPARL / n, search=search)
            for n in ("dev", "test")
        )
        print_row(
            "quantised" if quantize else "exact",
            f"{cost.seconds:.0f} s",
            f"{cost.peak_megabytes} MB of memory",
            f"{size / model.manifest.pairs_and_ngrams[1]:.2f} bytes for each n-gram",
            "dev and test BLEU {:.2f} {:.2f}".format(*bleu),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="of Europarl, and tuned")
    model = ModelFolder(parser.parse_args().model.resolve())
    with tempfile.TemporaryDirectory() as scratch:
        filtering(model, Path(scratch))
    compiling(model)


if __name__ == "__main__":
    main()
