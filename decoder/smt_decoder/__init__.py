"""Translate, tune and score with spark-smt models. Needs no Spark and no Java.

The names in `__all__` are the public API. Every submodule is private.
"""

from typing import TYPE_CHECKING

from smt_decoder.errors import InputError
from smt_decoder.lazy import lazy_attributes
from smt_decoder.settings import SearchSettings

if TYPE_CHECKING:
    from smt_decoder.inspection.info import model_info
    from smt_decoder.inspection.lookup import lookup
    from smt_decoder.inspection.verify import verify
    from smt_decoder.metrics import Score, score
    from smt_decoder.moses.exporter import export_moses
    from smt_decoder.moses.importer import import_moses
    from smt_decoder.translator import Translation, Translator
    from smt_decoder.tuning.tune import TuningResult, tune

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Score",
    "SearchSettings",
    "Translation",
    "Translator",
    "TuningResult",
    "export_moses",
    "import_moses",
    "lookup",
    "model_info",
    "score",
    "tune",
    "verify",
]

__getattr__ = lazy_attributes(
    __name__,
    {
        "inspection.info": ["model_info"],
        "inspection.lookup": ["lookup"],
        "inspection.verify": ["verify"],
        "metrics": ["Score", "score"],
        "moses.exporter": ["export_moses"],
        "moses.importer": ["import_moses"],
        "translator": ["Translation", "Translator"],
        "tuning.tune": ["TuningResult", "tune"],
    },
)
