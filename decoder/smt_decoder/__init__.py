"""Translate, tune and score with spark-smt models. Needs no Spark and no Java.

The names in `__all__` are the public API. Every submodule is private.
"""

from typing import TYPE_CHECKING

from smt_decoder.base.errors import InputError
from smt_decoder.base.untranslated import Untranslated
from smt_decoder.config.lazy import lazy_attributes
from smt_decoder.config.settings import ProtectionSettings, SearchSettings, SpeechSettings
from smt_decoder.server.settings import ServerSettings

if TYPE_CHECKING:
    from smt_decoder.evaluation.coverage import coverage, unknown_words
    from smt_decoder.evaluation.report import write_report
    from smt_decoder.evaluation.scoring import Comparison, Score, compare, score
    from smt_decoder.evaluation.terms import find_terms
    from smt_decoder.formats.documents.files import read_document
    from smt_decoder.formats.in_documents import InDocuments
    from smt_decoder.formats.parsed import Parsed, read_trees
    from smt_decoder.formats.reading import read_recognized
    from smt_decoder.formats.recognized import Recognized
    from smt_decoder.formats.speech.recognizer import Recognizer
    from smt_decoder.moses.exporter import export_moses
    from smt_decoder.moses.importer import import_moses
    from smt_decoder.preprocessing.glossary.entries import Glossary
    from smt_decoder.server.serving import serve
    from smt_decoder.tools.filtering.filtering import filter_model
    from smt_decoder.tools.inspection.info import model_info
    from smt_decoder.tools.inspection.lookup import lookup
    from smt_decoder.tools.inspection.verify import verify
    from smt_decoder.tools.merging.mixing import mix_models
    from smt_decoder.tools.packing import pack_model
    from smt_decoder.tools.updating import update_model
    from smt_decoder.translator import Translation, Translator
    from smt_decoder.tuning.combining.combine import combine
    from smt_decoder.tuning.rescoring.rescore import rescore
    from smt_decoder.tuning.tune import TuningResult, tune

__version__ = "0.1.0"
__all__ = [
    "Comparison",
    "Glossary",
    "InDocuments",
    "InputError",
    "Parsed",
    "ProtectionSettings",
    "Recognized",
    "Recognizer",
    "Score",
    "SearchSettings",
    "ServerSettings",
    "SpeechSettings",
    "Translation",
    "Translator",
    "TuningResult",
    "Untranslated",
    "combine",
    "compare",
    "coverage",
    "export_moses",
    "filter_model",
    "find_terms",
    "import_moses",
    "lookup",
    "mix_models",
    "model_info",
    "pack_model",
    "read_document",
    "read_recognized",
    "read_trees",
    "rescore",
    "score",
    "serve",
    "tune",
    "unknown_words",
    "update_model",
    "verify",
    "write_report",
]

__getattr__ = lazy_attributes(__name__)
