"""One model on one test set: its stages, and what a version has on record of the same set."""

from typing import Any, NamedTuple

from smt_decoder.evaluation.tokenizers import Tokenizer
from smt_decoder.files.storage import Location
from smt_decoder.formats.bitext.parallel import ReferencedText
from smt_decoder.model.manifest import identity_of
from spark_smt.checkpoints.stages import Stage
from spark_smt.job.sections import Test
from spark_smt.job.versions import TRANSLATION, Version
from spark_smt.plan import HeldOutSet


class Trial(NamedTuple):
    """The stages that translate a test set and score the result."""

    test: Test
    pairs: HeldOutSet
    tokenizer: Tokenizer
    text: str  # a digest of what the scores are of
    translated: Stage
    scored: Stage
    is_of_own_pairs: bool = False  # those that the job holds out, which more may join later

    @property
    def lines(self) -> ReferencedText:
        return self.pairs.text

    @property
    def translation(self) -> Location:
        return self.translated.work.folder / TRANSLATION

    @property
    def scores(self) -> dict[str, float]:
        return scores_in(self.scored.record, self.test)

    def record_in(self, version: Version) -> dict[str, Any] | None:
        """Return a version's entry for this set, or for the job's own pairs as they were then."""
        entry = version.test_record(self.test.name)
        digest = self.text
        if entry and self.is_of_own_pairs:
            digest = own_digest(self.lines, entry["lines"])
        return entry if entry and entry["text"] == digest else None


def scores_in(record: dict[str, Any], test: Test) -> dict[str, float]:
    """Return a record's BLEU, and its score by the gate's metric if it has that."""
    return {name: record[name]["score"] for name in ("BLEU", test.gate) if name in record}


def own_digest(text: ReferencedText, lines: int) -> str:
    """Hash the first of the pairs that a job holds out."""
    return identity_of([side[:lines] for side in (text[0], *text[1])])
