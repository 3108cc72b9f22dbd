"""The whole pipeline on a small French-English corpus, which is model-written."""

import tempfile
from pathlib import Path

from smt_decoder.evaluation.scoring import score
from smt_decoder.files.reading import read_parallel
from smt_decoder.files.storage import PathLike
from smt_decoder.translator import Translator
from spark_smt.pipeline.training import train

DATA = Path(__file__).parent / "data"


def run_demo(model: PathLike | None) -> None:
    """Train, tune, and print translations of held-out sentences with their BLEU."""
    sources, references = read_parallel(DATA / "test.fr", DATA / "test.en")
    with tempfile.TemporaryDirectory(prefix="spark-smt-demo-") as scratch:
        folder = model or Path(scratch, "model")
        train(
            DATA / "train.fr",
            DATA / "train.en",
            folder,
            source_lang="fr",
            target_lang="en",
            dev_source=DATA / "dev.fr",
            dev_reference=DATA / "dev.en",
        )
        translations = Translator(folder).translate(sources)
    for source, translation, reference in zip(sources, translations, references[0], strict=True):
        print(f"French:      {source}\nTranslation: {translation}")
        print("" if translation == reference else f"Reference:   {reference}\n")
    bleu = score(translations, references, metrics=["BLEU"])["BLEU"]
    print(f"BLEU {bleu.score:.1f} on {len(sources)} unseen sentences ({bleu.signature})")
    print("The corpus is small, simple and model-written: real text scores far lower.")
