"""Compare candidate translations with references, for an optimiser."""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Sentences
from smt_decoder.evaluation.scoring import Scoring
from smt_decoder.evaluation.tokenizers import choose_tokenizer
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.tuning.metrics import registry
from smt_decoder.tuning.pool import Pool
from smt_decoder.tuning.references import require_translations


class Judge:
    """Scores translations against one set of references, by the metric of that name."""

    def __init__(
        self, references: list[list[str]], metric: str, preprocessor: Preprocessor, threads: int
    ) -> None:
        self._references = references = list(map(preprocessor.plain_references, references))
        self._preprocessor = preprocessor
        tokenizer = choose_tokenizer(references, preprocessor.target_lang)
        names = ["BLEU", metric]
        self._scoring = Scoring(references, tokenizer, names, lowercase=True, is_quiet=True)
        self._number = registry.NUMBERS[metric]
        self.metric = registry.ALL[self._number].for_language(preprocessor.target_lang)
        self._threads = threads
        self._tokens = preprocessor.target_tokens([line for text in references for line in text])

    def of_lines(self, lines: slice) -> "Judge":
        """Return the judge of only some lines."""
        references = [text[lines] for text in self._references]
        return Judge(references, self.metric.name, self._preprocessor, self._threads)

    def scores(self, texts: list[str]) -> dict[str, float]:
        """Return sacrebleu's lower-cased BLEU, and its score in the metric."""
        return {name: result.score for name, result in self._scoring.score(texts).items()}

    def require_translations(self, texts: list[str]) -> None:
        """Refuse the references if the model's translations show them to be of other lines."""
        require_translations(self._preprocessor.target_tokens(texts), self._tokens, self._threads)

    def pool(self, candidates: Sentences, features: Array, offsets: Array) -> Pool:
        """Make a pool. `features` is [candidate, feature], and line s starts at `offsets[s]`."""
        words = self._preprocessor.whole_words(candidates)
        statistics = self.metric.statistics(words, offsets, self._tokens, self._threads)
        return Pool(np.ascontiguousarray(features.T, np.float32), statistics, offsets, self._number)
