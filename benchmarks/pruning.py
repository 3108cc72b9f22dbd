"""Table size against BLEU on Europarl-100k, for several link densities and ways to prune.

The first system is tuned in full. Each of the others starts from its weights and gets two more
iterations, because tuning from scratch moves BLEU more than most of these settings do.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.common import EUROPARL, bleu, print_row
from smt_decoder import Translator, tune
from smt_decoder.files.reading import read_text
from smt_decoder.model.manifest import read_manifest
from smt_decoder.settings import TUNING_ITERATIONS
from spark_smt import TrainingSettings, align, train
from spark_smt.cluster.session import spark_context

CORPUS = EUROPARL / "train-0.fr.xz", EUROPARL / "train-0.en.xz"
LANGUAGES: dict[str, Any] = {"source_lang": "fr", "target_lang": "en"}
# Links, minimum counts, translations of a source phrase, significance.
SYSTEMS = [
    ("grow-diag-final", (1,), 0, None),
    ("grow-diag-final", (1,), 30, None),
    ("grow-diag-final", (1, 1, 1, 2), 30, None),
    ("grow-diag-final", (1, 1, 2), 30, None),
    ("grow-diag-final", (1, 2), 30, None),
    ("grow-diag-final", (1,), 30, "a-e"),
    ("grow-diag-final", (1,), 30, "a+e"),
    ("posterior", (1, 1, 1, 2), 30, None),
    ("grow-diag-final-and", (1, 1, 1, 2), 30, None),
]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print_row("links", "min count", "top", "significance", "pairs", "MB", "dev BLEU", "test BLEU")
    with tempfile.TemporaryDirectory() as scratch:
        folder, weights = Path(scratch), None
        with spark_context(None, folder / "spark.log", folder):
            for method, *pruning in SYSTEMS:
                model = train_system(folder, method, *pruning)
                if weights:
                    (model / "weights.txt").write_bytes(weights)
                iterations = 2 if weights else TUNING_ITERATIONS
                tuned = tune(model, EUROPARL / "dev.fr", EUROPARL / "dev.en", iterations=iterations)
                weights = weights or (model / "weights.txt").read_bytes()
                output = Translator(model).translate(read_text(EUROPARL / "test.fr"))
                parts = read_manifest(model).tables["phrases"]
                size = f"{sum(p.rows for p in parts):,}", sum(p.bytes for p in parts) // 10**6
                scores = f"{tuned.bleu:.2f}", f"{bleu(output, EUROPARL / 'test.en'):.2f}"
                print_row(method, *pruning, *size, *scores)


def train_system(folder: Path, method: str, counts: Any, top: Any, significance: Any) -> Path:
    if not (links := folder / method).exists():
        align(*CORPUS, links, **LANGUAGES, settings=TrainingSettings(symmetrize=method))
    settings = TrainingSettings(min_count=counts, max_translations=top, significance=significance)
    train(*CORPUS, folder / "model", **LANGUAGES, alignments=links, settings=settings)
    return folder / "model"


if __name__ == "__main__":
    main()
