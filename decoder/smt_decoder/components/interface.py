"""What the decoder's half of a component declares. CONTRIBUTING.md has a worked example."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from smt_decoder.components.features.interface import Feature
from smt_decoder.components.filtering import FilterJob, Selection
from smt_decoder.components.merging import Merge
from smt_decoder.model.features import Features
from smt_decoder.model.folder import ModelFolder


class Fault(NamedTuple):
    """What `verify` finds wrong with the numbers in a table."""

    table: str
    problem: str
    is_made_elsewhere: bool = False  # another program may smooth or prune as it likes


class Component:
    """One part of a model. By default it has no feature, and its tables are only ever copied."""

    def features(self, stored: Features) -> list[Feature]:
        """List the features that it adds to a model."""
        return []

    def selections(self, job: FilterJob) -> dict[str, Selection]:
        """Say for each of its tables which rows the job's texts need. Any other stays whole."""
        return {}

    def require_mergeable(self, models: Sequence[ModelFolder]) -> None:
        """Refuse models that it cannot merge. At least one of them has the component."""

    def merge(self, merge: Merge) -> None:
        """Add what the other models have to the result, which starts as the leading model."""

    def faults(self, model: ModelFolder) -> Iterable[Fault]:
        """Check the numbers in its tables. Their checksums and columns are known to be right."""
        return ()

    def export_notes(self, model: ModelFolder) -> list[str]:
        """List what a user must know about it to run the exported model in Moses."""
        return []
