"""Refuse input that a model would ruin, before any of it is translated."""

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import language_name
from smt_decoder.checks.filtered import FilterWatch
from smt_decoder.checks.language import SAMPLED_LINES, LanguageWatch, is_short
from smt_decoder.formats.interface import InputLike, as_input
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor

_LINES_PER_BATCH = 10_000


class SourceChecks:
    """The checks of the texts that one model is given."""

    def __init__(self, model: ModelFolder, preprocessor: Preprocessor) -> None:
        self._model = model
        self._preprocessor = preprocessor
        self._filter = FilterWatch(model)
        self._language = LanguageWatch(model, preprocessor)

    def may_refuse(self, lines: list[str]) -> bool:
        """Tell at once whether `check` has any work to do."""
        return self._filter.is_watching or not is_short(lines)

    def check(self, text: InputLike) -> None:
        """Refuse a whole text that is in another language, or that a filter has not seen."""
        self.require_language(as_input(text).best_guesses())
        self.require_filtered_for(text)

    def require_language(self, lines: list[str]) -> None:
        if found := self._language.other_language(lines):
            lang = self._model.manifest.text.source_lang
            own = f"translates from {language_name(lang)}" if lang else "has another source"
            raise InputError(
                f"the text looks like {found}, but the model {own}. "
                "Use another model, or give --no-checks"
            )

    def require_filtered_for(self, text: InputLike) -> None:
        """Unlike the language, this can be told from any part of a text."""
        if self._filter.is_watching:
            items = as_input(text)
            for batch in items.batches(min(_LINES_PER_BATCH, items.largest_batch)):
                self._filter.check(self._preprocessor.source(items[batch]))


class StreamChecks:
    """The checks of one text that comes in parts, each of which must be answered at once.

    Its language is judged by its start alone, since a later part of a mixed text may be in any:
    by the first part, and if that is small, once more when enough lines have come.
    """

    def __init__(self, checks: SourceChecks) -> None:
        self._checks = checks
        self._start: list[str] = []

    def check(self, text: InputLike) -> None:
        """Check the next part."""
        if len(self._start) < SAMPLED_LINES:
            is_first = not self._start
            self._start += as_input(text).best_guesses()
            if is_first or len(self._start) >= SAMPLED_LINES:
                self._checks.require_language(self._start)
        self._checks.require_filtered_for(text)
