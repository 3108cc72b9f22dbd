"""The whole pipeline on a small French-English corpus, which is model-written."""

import tempfile
from pathlib import Path

from smt_decoder.base.errors import InputError
from smt_decoder.evaluation.scoring import score
from smt_decoder.files.storage import Location, PathLike, locate, read_if_present
from smt_decoder.formats.bitext.matching import read_matched
from smt_decoder.model.manifest import MANIFEST_FILE, sha256_of
from smt_decoder.translator import Translator
from spark_smt.job.training import train

DATA = Path(__file__).parent / "data"


def _is_another_model(folder: Location) -> bool:
    manifest = read_if_present(folder / MANIFEST_FILE)
    return manifest is not None and sha256_of(DATA / "train.fr").encode() not in manifest


def run_demo(model: PathLike | None) -> None:
    """Train, tune, and print translations of held-out sentences with their BLEU."""
    if model and _is_another_model(locate(model)):
        raise InputError(f"{model} holds a model that is not the demo's. Name another folder")
    sources, references, _ = read_matched(DATA / "test.fr", DATA / "test.en")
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
