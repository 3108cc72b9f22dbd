"""Check a dev or test set: as any parallel text, and for lines that a model was trained on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import as_strings
from smt_decoder.checks.conclusions import conclusions, slip_findings, slips_of
from smt_decoder.checks.findings import Finding, Places, first_of_each_kind
from smt_decoder.checks.line_keys import LineKeys, line_keys
from smt_decoder.checks.survey import Surveyor
from smt_decoder.components.compiled.ngram_model import needs_no_backoff
from smt_decoder.components.compiled.tables import load_tables
from smt_decoder.config.settings import TextSettings, thread_count
from smt_decoder.files.reading import Paths, find_files
from smt_decoder.files.storage import PathLike
from smt_decoder.formats.bitext.parallel import ReferencedText
from smt_decoder.model.features import WORDS, lm_table
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.tokens import reversible_tokens
from smt_decoder.text.casing import Truecaser

# Formulas such as "The debate is closed" are in any text of their kind, so a few lines may be.
_LEAST_SHARE = 0.05
_LEAST_LINES = 3
# With so many, tuning learns to trust the long phrases that only a seen sentence matches.
_FATAL_SHARE = 0.2
# Shorter n-grams, or those of a shorter line, may all be known without the line itself.
_LEAST_ORDER = 4
_LEAST_BYTES = 35


class HeldOut(NamedTuple):
    """A dev or test set. Each list has the source, and then each reference."""

    texts: list[list[str]]
    places: list[Places]

    @classmethod
    def of(
        cls,
        text: ReferencedText,
        source: PathLike | None,
        reference: Paths | None,
        corpus: Paths | None,
    ) -> "HeldOut":
        """Take a set that has been read, and the arguments that named its files."""
        lines, references = text
        if corpus is not None:
            name = " + ".join(file.name for file in find_files(corpus))
            places = [Places([name], [len(lines)], ["pair"])] * (1 + len(references))
        else:
            files = [*find_files(source or ())[:1], *find_files(reference or ())]
            files += files[-1:] * (1 + len(references) - len(files))  # one may hold several
            places = Places.of_sides(*([(str(file), len(lines))] for file in files))
        return cls([lines, *references], places)

    @property
    def text(self) -> ReferencedText:
        return self.texts[0], self.texts[1:]

    @property
    def keys(self) -> list[LineKeys]:
        return [line_keys(as_strings(lines)) for lines in self.texts]

    def findings(self, text: TextSettings) -> list[Finding]:
        """Check the source against each reference."""
        keys = self.keys
        found = {}
        for other in range(1, len(self.texts)):
            places = self.places[0], self.places[other]
            lines = as_strings(self.texts[0]), as_strings(self.texts[other])
            surveys = [Surveyor(places).survey(0, lines, (keys[0], keys[other]))]
            for finding in (
                *conclusions(surveys, places, (text.source_lang, text.target_lang)),
                *slip_findings(slips_of(surveys, len(lines[0])), places, is_fatal=True),
            ):
                found[finding["message"]] = finding
        return first_of_each_kind(found.values())

    def overlap(self, is_known: Array, origin: str, remedy: str) -> list[Finding]:
        """Report the lines that are in the training text, if they are many.

        `origin` says where the first of them is.
        """
        lines = np.flatnonzero(is_known)
        share = len(lines) / len(is_known)
        if len(lines) < _LEAST_LINES or share < _LEAST_SHARE:
            return []
        problem = (
            f"{len(lines):,} lines ({share:.0%}) are in the training text, and this one is "
            f"{origin}. Scores on them are too high, and weights tuned on them are poor. {remedy}"
        )
        return [self.places[0].finding("overlap", lines[0], problem, share >= _FATAL_SHARE)]

    def known_to(
        self, model: ModelFolder, tokenized: bool = False, threads: int | None = None
    ) -> list[Finding]:
        """Report the lines that a model was trained on, with no corpus at hand."""
        is_known = self._is_known(model, tokenized, threads)
        remedy = "Use other lines, or give these to train as its dev set, which keeps them out"
        return self.overlap(is_known, "among them, as the language model shows", remedy)

    def unseen_lines(self, model: ModelFolder) -> list[int]:
        """List the lines that are safe to judge a model by, though it may have seen the set.

        If it has seen many, the lines that are too short to tell are not trusted either.
        """
        is_known = self._is_known(model, tokenized=False, threads=None)
        if is_known.mean() >= _LEAST_SHARE:
            is_known |= self.keys[1].lengths < _LEAST_BYTES
        return np.flatnonzero(~is_known).tolist()

    def _is_known(self, model: ModelFolder, tokenized: bool, threads: int | None) -> Array:
        """Flag the long lines of which a language model has every n-gram, as of a seen line."""
        is_known = np.zeros(len(self.texts[0]), np.bool_)
        units = enumerate(model.features.language_models)
        telling = [lm for lm, unit in units if unit == WORDS and _has_long_ngrams(model, lm)]
        if not telling:
            return is_known
        text = replace(model.manifest.text, tokenized=True) if tokenized else model.manifest.text
        vocabulary = model.read_table("target_vocabulary")
        truecaser = None if text.tokenized else Truecaser(vocabulary, text.target_lang)
        tables = load_tables(model, thread_count(threads))
        for lines, keys in zip(self.texts[1:], self.keys[1:], strict=True):
            is_long = keys.lengths >= _LEAST_BYTES
            tokens = reversible_tokens(lines, text, model.manifest.style)
            ids, words = truecaser(tokens) if truecaser else tokens
            numbers = tables.copied_words(words)
            for lm in telling:
                sentences = ids.with_values(numbers[ids.values, lm].astype(np.int32))
                is_known |= needs_no_backoff(tables.lm, lm, sentences) & is_long
        return is_known


def _has_long_ngrams(model: ModelFolder, lm: int) -> bool:
    orders = (pc.max(part.read(["n"])["n"]).as_py() or 0 for part in model.readers(lm_table(lm)))
    return any(order >= _LEAST_ORDER for order in orders)
