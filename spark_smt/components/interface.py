"""What the Spark half of a component declares. CONTRIBUTING.md has a worked example."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

from smt_decoder.config.components import ADDITIONS, COMPONENTS, CONTEXTS, TRAINED_FEATURES
from smt_decoder.model.folder import ModelFolder
from spark_smt.components.planning import Planning
from spark_smt.config.settings import TrainingSettings


class Rate(NamedTuple):
    """A stage's needs for each megabyte of text; disk is in megabytes too.

    The rates are those of Europarl with the default settings on the machine of docs/performance.md.
    """

    core_seconds: float
    kept: float = 0  # until the run ends
    temporary: float = 0  # in the workspace
    shuffled: float = 0  # at any one time, on the executors' disks
    fixed_seconds: float = 1  # of one core, whatever the size


class Megabytes(NamedTuple):
    """The size of a run's text."""

    pairs: float  # both sides of the corpus
    extra: float  # further text for the language models
    arpa: float  # each ARPA file


class Trainer:
    """Adds a component's stages to a model's plan, if the settings ask for the component.

    Planning has four steps. In each, the trainers take turns in the order of the registry.

    Attributes:
        rates: What its stages cost, by their names without any number or suffix.
    """

    def __init__(self, rates: Mapping[str, Rate]) -> None:
        self.rates = rates

    def before_corpus(self, model: Planning) -> None:
        """Add the stages that read nothing of the corpus."""

    def before_links(self, model: Planning) -> None:
        """Add the stages that read or rewrite `model.corpus`, and need no word links."""

    def after_links(self, model: Planning) -> None:
        """Add the stages that read `model.linked`."""

    def after_tables(self, model: Planning) -> None:
        """Add the stages that read the tables of `model.pairs`."""

    def describe(self, model: Planning, notes: dict[str, Any]) -> dict[str, Any]:
        """Return its fields of `Manifest`, `Features` and `Rewriting`, once the stages have run.

        `notes` are those of all stages. What stays there goes into the provenance.
        """
        return {}

    def inherited(self, general: ModelFolder) -> dict[str, Any]:
        """Return its settings for an in-domain model that `adapt` will add to `general`."""
        return {}

    def workload(self, kind: str, text: Megabytes, settings: TrainingSettings) -> float:
        """Return the megabytes by which the rate of a `kind` of stage is multiplied."""
        return text.pairs


def trainers() -> list[Trainer]:
    """Return the `TRAINER` of each component that training can make."""
    later = {ADDITIONS, *TRAINED_FEATURES} - set(CONTEXTS)
    names = [name for name in COMPONENTS if name not in later]
    return [import_module(f"{__package__}.{name}").TRAINER for name in names]


def recorded(model: ModelFolder, *names: str) -> dict[str, Any]:
    """Return the named settings that a model was trained with. An imported model has none."""
    settings = model.manifest.provenance.get("settings", {})
    return {name: settings[name] for name in names if name in settings}
