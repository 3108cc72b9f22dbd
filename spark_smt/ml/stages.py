"""The estimator, which trains on two columns, and the model, which adds a column."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any, Self
from weakref import WeakSet

from pyspark.ml import Estimator, Model
from pyspark.ml.param.shared import HasLabelCol
from pyspark.ml.util import MLReadable, MLWritable
from pyspark.sql import DataFrame

from smt_decoder.config.arguments import checked
from smt_decoder.config.settings import ProtectionSettings, SearchSettings, SpeechSettings
from smt_decoder.files.storage import PathLike
from smt_decoder.files.writing import remove
from smt_decoder.model.publishing import copy_model
from smt_decoder.preprocessing.glossary.entries import GlossaryLike, read_entries
from smt_decoder.preprocessing.memories import MemoryLike, read_memory
from smt_decoder.recipe import restored_options, stored_options
from smt_decoder.tools.packing import pack_model
from spark_smt.config.settings import SparkSettings, TrainingSettings
from spark_smt.job.training import train
from spark_smt.ml.params import TranslationParams, param
from spark_smt.ml.saving import StageReader, StageWriter
from spark_smt.ml.shipping import private_file, ship
from spark_smt.translation.cells import CellTranslator, require_details_for
from spark_smt.translation.frames import with_translations
from spark_smt.translation.workers import SharedModel

_OF_TRANSLATOR = ("tokenized", "markup", "search", "speech", "protection", "checks")


@checked
class TranslationModel(Model, TranslationParams, MLWritable, MLReadable["TranslationModel"]):
    """A Spark ML transformer that does what `translate_column` does, with the same arguments.

    It keeps the model as it is now. Saving it saves that model too, with glossary and memory.
    One that was fitted or loaded sends its model to the executors itself.

    Args:
        model: A model that every executor can reach.
        inputCol: The text to translate.
        outputCol: The column to add.
    """

    __module__ = "spark_smt"  # a saved pipeline names its stages by this

    def __init__(
        self,
        model: PathLike,
        *,
        inputCol: str = "text",
        outputCol: str = "translation",
        untranslatedCol: str | None = None,
        details: bool = False,
        nbest: int | None = None,
        distinct: bool = False,
        tokenized: bool = False,
        glossary: GlossaryLike | None = None,
        markup: bool = False,
        search: SearchSettings | None = None,
        speech: SpeechSettings | None = None,
        protection: ProtectionSettings | None = None,
        memory: MemoryLike | None = None,
        checks: bool = True,
    ) -> None:
        super().__init__()
        self._set_arguments(locals())
        self._model = SharedModel.of(model)
        self._private_file: Path | None = None
        self._shipped_to: WeakSet[Any] = WeakSet()

    def pack(self, output: PathLike) -> None:
        """Write the model as one file, which every command opens."""
        model = self._model.open()
        with tempfile.TemporaryDirectory(prefix="spark-smt-") as folder:
            # The weights in the model's own folder may have been tuned since.
            weights = "".join(f"{line}\n" for line in model.weight_lines)
            copy_model(model, Path(folder), weights, may_link=True)
            pack_model(folder, output)

    def write(self) -> StageWriter:
        text = self._model.stored().manifest.text
        values = _stored(self._values(), text.source_lang, text.target_lang)
        return StageWriter(self, values, self.pack)

    @classmethod
    def read(cls) -> StageReader[Self]:
        return StageReader(cls, lambda file, values: cls._owning(file, restored_options(values)))

    @classmethod
    def _owning(cls, file: Path, values: dict[str, Any]) -> Self:
        """Make a stage of a model file that only the driver has."""
        stage = cls(file, **values)
        stage._private_file = file
        return stage

    def _transform(self, dataset: DataFrame) -> DataFrame:
        values = self._values()
        text = self._model.stored().manifest.text
        read = _with_files_read(values, text.source_lang, text.target_lang)
        options = {name: read[name] for name in (*_OF_TRANSLATOR, "glossary", "memory")}
        model = replace(self._model, **options)
        translate = CellTranslator(model, values["details"], values["nbest"], values["distinct"])
        if self._private_file and dataset.sparkSession not in self._shipped_to:
            ship(dataset.sparkSession, self._private_file)
            self._shipped_to.add(dataset.sparkSession)
        columns = values["inputCol"], values["outputCol"], values["untranslatedCol"]
        return with_translations(translate, dataset, *columns)


@checked
class TranslationEstimator(
    Estimator[TranslationModel],
    TranslationParams,
    HasLabelCol,
    MLWritable,
    MLReadable["TranslationEstimator"],
):
    """A Spark ML estimator that does what `train` does, and gives a `TranslationModel`.

    The arguments that are not listed here go to that model.

    Args:
        inputCol: The source text.
        labelCol: Its translations.
        weightCol: How much each row counts.
        sourceLang: A code such as "fr". Raw text needs both languages.
        targetLang: A code such as "en".
        settings: Cleaning, alignment, phrase length, pruning and features.
        tune: False leaves the starting weights, and holds no pairs out.
        seed: For tuning.
        workDir: On a cluster, a folder for temporary files that every executor can reach.
    """

    __module__ = "spark_smt"

    weightCol = param("weightCol", str | None, "how much each row counts")
    sourceLang = param("sourceLang", str | None, "the source language")
    targetLang = param("targetLang", str | None, "the target language")
    settings = param("settings", TrainingSettings | None, "the settings of training")
    tune = param("tune", bool, "tune on pairs that are held out")
    seed = param("seed", int, "the seed of tuning")
    workDir = param("workDir", PathLike | None, "a folder that every executor can reach")

    def __init__(
        self,
        *,
        inputCol: str = "text",
        labelCol: str = "label",
        weightCol: str | None = None,
        sourceLang: str | None = None,
        targetLang: str | None = None,
        settings: TrainingSettings | None = None,
        tune: bool = True,
        seed: int = 0,
        workDir: PathLike | None = None,
        outputCol: str = "translation",
        untranslatedCol: str | None = None,
        details: bool = False,
        nbest: int | None = None,
        distinct: bool = False,
        tokenized: bool = False,
        glossary: GlossaryLike | None = None,
        markup: bool = False,
        search: SearchSettings | None = None,
        speech: SpeechSettings | None = None,
        protection: ProtectionSettings | None = None,
        memory: MemoryLike | None = None,
        checks: bool = True,
    ) -> None:
        super().__init__()
        self._set_arguments(locals())

    def setLabelCol(self, value: str) -> Self:
        return self._set(labelCol=value)

    def write(self) -> StageWriter:
        values = self._values()
        values["workDir"] = values["workDir"] and str(values["workDir"])
        return StageWriter(self, _stored(values, values["sourceLang"], values["targetLang"]))

    @classmethod
    def read(cls) -> StageReader[Self]:
        return StageReader(cls, lambda _file, values: cls._restored(values))

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Self:
        settings = stored.get("settings") and TrainingSettings(**stored["settings"])
        return cls(**restored_options(stored) | {"settings": settings})

    def _fit(self, dataset: DataFrame) -> TranslationModel:
        values = self._values()
        # A bad glossary or memory is refused before the long work.
        values = _with_files_read(values, values["sourceLang"], values["targetLang"])
        require_details_for(values["details"], values["nbest"], values["distinct"])
        file = private_file()
        folder = file.with_suffix("")
        train(
            corpus=dataset,
            columns=[values["inputCol"], values["labelCol"]],
            weight=values["weightCol"],
            model=folder,
            source_lang=values["sourceLang"],
            target_lang=values["targetLang"],
            tokenized=values["tokenized"],
            tune=values["tune"],
            seed=values["seed"],
            checks=values["checks"],
            settings=values["settings"],
            spark=SparkSettings(work_dir=values["workDir"]),
        )
        pack_model(folder, file)
        remove(folder)
        shared = {name: value for name, value in values.items() if hasattr(TranslationParams, name)}
        return TranslationModel._owning(file, shared)


def _with_files_read(values: dict[str, Any], *languages: str | None) -> dict[str, Any]:
    source, target = languages
    glossary = read_entries(values["glossary"], source, target)
    return values | {"glossary": glossary, "memory": read_memory(values["memory"], source, target)}


def _stored(values: dict[str, Any], *languages: str | None) -> dict[str, Any]:
    return stored_options(_with_files_read(values, *languages))
