import os
from pathlib import Path

import pytest

from smt_decoder import import_moses
from spark_smt import train
from spark_smt.cluster.session import spark_context
from spark_smt.demo import DATA as DEMO
from tests.support import ROOT


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("SPARK_SMT_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs the public corpora: set SPARK_SMT_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def parity(data):
    return data / "parity"


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """One real Spark for the session. The pipelines find it as the active context."""
    folder = tmp_path_factory.mktemp("spark")
    with spark_context("local[2]", folder / "spark.log", folder) as context:
        yield context


@pytest.fixture(scope="session")
def demo_model(spark, tmp_path_factory):
    """Untuned. Copy it before changing it."""
    model = tmp_path_factory.mktemp("demo") / "model"
    train(DEMO / "train.fr", DEMO / "train.en", model, source_lang="fr", target_lang="en")
    return model


@pytest.fixture(scope="session")
def moses_model(parity, tmp_path_factory):
    model = tmp_path_factory.mktemp("moses") / "model"
    import_moses(parity / "moses.ini", model)
    return model
