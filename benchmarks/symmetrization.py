"""Train and tune on Europarl-100k with each way to symmetrise, and print the dev BLEU."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.common import EUROPARL, TRAIN_100K, print_row, spark_smt
from smt_decoder import tune
from smt_decoder.model.manifest import read_manifest
from spark_smt.settings import SYMMETRIZATIONS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", help="such as union, or posterior:0.2")
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    print_row("method", "phrase pairs", "dev BLEU untuned", "tuned, by seed")
    for method in arguments.methods or SYMMETRIZATIONS:
        name, _, threshold = method.partition(":")
        flags = ["--symmetrize", name, *(["--posterior-threshold", threshold] if threshold else [])]
        with tempfile.TemporaryDirectory() as scratch:
            model = Path(scratch, "model")
            spark_smt("train", *TRAIN_100K, "--model", model, *flags)
            untuned, results = (model / "weights.txt").read_bytes(), []
            for seed in range(arguments.seeds):
                (model / "weights.txt").write_bytes(untuned)
                results.append(tune(model, EUROPARL / "dev.fr", EUROPARL / "dev.en", seed=seed))
            pairs = read_manifest(model).rows("phrases")
        tuned = ", ".join(f"{result.bleu:.2f}" for result in results)
        print_row(method, f"{pairs:,}", f"{results[0].history[0]:.2f}", tuned)


if __name__ == "__main__":
    main()
