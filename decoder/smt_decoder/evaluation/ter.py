"""sacrebleu's TER, with its tokens, statistics and signature, but with a kernel for the edits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sacrebleu

from smt_decoder.base.arrays import Ragged
from smt_decoder.base.strings import as_strings, split_words
from smt_decoder.evaluation.edits import count_edits
from smt_decoder.evaluation.measures import require_short_lines
from smt_decoder.evaluation.tokenizers import Tokenizer


class Ter(sacrebleu.TER):
    """Translation edit rate. It has a tokeniser of its own, which the target's script sets up."""

    def __init__(self, references: list[list[str]], tokenizer: Tokenizer) -> None:
        # sacrebleu's Asian support does nothing unless the text is normalised too.
        is_asian = tokenizer.name in ("zh", "ja-mecab")
        # That support leaves the other unspaced scripts whole.
        self._is_by_characters = not (is_asian or tokenizer.is_spaced)
        super().__init__(normalized=is_asian, asian_support=is_asian, references=references)
        if self._is_by_characters:
            self.tokenizer_signature = "char"

    def _preprocess_segment(self, sent: str) -> str:
        return super()._preprocess_segment(" ".join(sent) if self._is_by_characters else sent)

    def _extract_corpus_statistics(self, hypotheses: Sequence[str], references: Any) -> Any:
        """Return for each line its fewest edits, and its references' mean length."""
        by_line = [cached["ref_words"] for cached in self._ref_cache or ()]
        texts = [self._preprocess_segment(line).split() for line in hypotheses]
        texts += (words for text in zip(*by_line, strict=True) for words in text)
        ids = split_words(as_strings(list(map(" ".join, texts)))).ids
        count = len(hypotheses)
        require_short_lines("TER", ids.lengths, count)
        rows = []
        for line in range(count):
            words = ids.row(line)
            alone = Ragged(offsets=np.array([0, len(words)]), values=words)
            others = [ids.row(other) for other in range(count + line, len(texts), count)]
            fewest = min(int(count_edits(alone, other)[0]) for other in others)
            rows.append([fewest, sum(map(len, others)) / len(others)])
        return rows
