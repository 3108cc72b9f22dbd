"""The base of each component's settings."""

from collections.abc import Iterable

from smt_decoder.base.errors import InputError
from smt_decoder.config.declaring import default_of, flag_of


class Section:
    """The settings of one component, as a frozen dataclass. `TrainingSettings` has them all.

    The first line of its docstring heads its flags in `--help-all`.
    """

    def _check(self) -> None:
        """Refuse settings of this section that do not go together, and normalise the others."""

    def _set(self, **values: object) -> None:
        """Change settings while they are being checked."""
        vars(self).update(values)

    def require_defaults(self, names: Iterable[str], reason: str) -> None:
        """Refuse a setting that was changed but would have no effect."""
        for name in names:
            if getattr(self, name) != default_of(self, name):
                raise InputError(f"{flag_of(self, name)} has no effect {reason}. Leave it out")
