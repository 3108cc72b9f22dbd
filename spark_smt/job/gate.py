"""The gate: hold a new model's translations against the current version's and the best one's.

Each version keeps, for each test set, the translation of the best recent version up to it. So that
one still counts once it has been deleted, and a rollback returns to the earlier best too.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from smt_decoder.base.progress import log
from smt_decoder.files.reading import read_text
from smt_decoder.files.storage import Location
from spark_smt.job.trials import Trial, scores_in
from spark_smt.job.versions import BEST_TRANSLATION, TRANSLATION, Version

# Tuning alone moves a score a little each night. At the usual 0.05, a good model would often fail.
_SIGNIFICANCE = 0.01
# An older version no longer counts as the best, or one lucky run would set the bar for ever.
_RECENT_VERSIONS = 30


class Rival(NamedTuple):
    """An earlier version's translation of a test set, or of its first lines."""

    version: int
    file: Location
    scores: dict[str, float]  # by BLEU, and by the gate's metric unless that is a new one
    is_unseen: bool  # the set was kept out of that version's training


class Gate:
    """Judges one trial of the new model.

    Attributes:
        current: The current version's translation, if there is one to compare with.
    """

    def __init__(self, trial: Trial, version: Version | None, anew: Trial | None) -> None:
        """`anew` is the current `version`'s trial, for a set of which it has no record."""
        self._trial = trial
        self._version = version
        self.current: Rival | None = None
        self._best: Rival | None = None
        if version and anew:
            self.current = Rival(version.number, anew.translation, anew.scores, is_unseen=False)
        elif version and (entry := trial.record_in(version)):
            folder = version.folder / "tests" / trial.test.name
            is_unseen = entry.get("is_unseen", False)
            self.current = Rival(
                version.number, folder / TRANSLATION, scores_in(entry, trial.test), is_unseen
            )
            best = entry.get("best")
            if best and version.has_file(folder / BEST_TRANSLATION, best["sha256"]):
                file = folder / BEST_TRANSLATION
                scores = {name: best[name] for name in trial.scores if name in best}
                self._best = Rival(best["version"], file, scores, is_unseen=True)
        elif version:
            name = trial.test.name
            log.info("Version %d has no score on %s to compare with", version.number, name)

    @cached_property
    def fault(self) -> str | None:
        """Why the model is refused, if it is."""
        limit = self._trial.test.limit
        if self.current and (fault := self._fall(self.current, limit, "")):
            return fault
        if not self._best:
            return None
        # A gain that is required is one over the current version.
        limit = None if limit is None else max(limit, 0)
        return self._fall(self._best, limit, f" in version {self._best.version}")

    def best(self, number: int) -> Rival | None:
        """Return the recent version that beats the new one, which gets that `number`, by most.

        A fall that the user has forced through sets a new bar.
        """
        metric = self._trial.test.gate
        rivals = [
            rival
            for rival in (self.current, self._best)
            if rival and rival.is_unseen and number - rival.version < _RECENT_VERSIONS
            if metric in rival.scores and len(read_text(rival.file)) == len(self._trial.lines[0])
        ]
        best = max(rivals, key=lambda rival: rival.scores[metric], default=None)
        is_better = best and best.scores[metric] > self._trial.scores[metric]
        return best if is_better and not self.fault else None

    def _fall(self, rival: Rival, limit: float | None, whose: str) -> str | None:
        theirs = read_text(rival.file)
        fall = self._fall_on(theirs, range(len(theirs)), limit, whose)
        model = self._version and self._version.model
        if fall is None or rival.is_unseen or not model:
            return fall
        # That version may have been trained on the set, and then its score means nothing.
        unseen = self._trial.pairs.to_check.unseen_lines(model)
        if len(unseen) == len(theirs):
            return fall
        log.info(
            "Version %d was trained on lines of %s, so %d of its %d lines are not compared",
            rival.version,
            self._trial.test.name,
            len(theirs) - len(unseen),
            len(theirs),
        )
        return self._fall_on(theirs, unseen, limit, whose) if unseen else None

    def _fall_on(
        self, theirs: list[str], lines: Sequence[int], limit: float | None, whose: str
    ) -> str | None:
        """Describe a fall on these lines that is over the `limit`, or with none, significant."""
        from smt_decoder.evaluation.scoring import Scoring

        trial = self._trial
        old, new, *references = (
            [text[line] for line in lines]
            for text in (theirs, read_text(trial.translation), *trial.lines[1])
        )
        metric = trial.test.gate
        scoring = Scoring(references, trial.tokenizer, [metric], trial.test.lowercase)
        results = scoring.compare({"old": old, "new": new})
        before, after = (results[name][metric] for name in ("old", "new"))
        change = (
            f"{metric} on {trial.test.name} would go from {before.score:.2f}{whose} "
            f"to {after.score:.2f}"
        )
        if limit is not None:
            is_too_far = before.score - after.score > limit
            return f"{change}, and {trial.test.limit_key} is {limit}" if is_too_far else None
        if after.score < before.score and (after.p_value or 0) < _SIGNIFICANCE:
            return f"{change}, which is no chance (p = {after.p_value:.3f})"
        return None
