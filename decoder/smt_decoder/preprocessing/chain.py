"""The chain of steps for one model: from input to its words, and from its words back to text."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Sentences, Strings
from smt_decoder.glossary.entries import GlossaryLike, read_entries
from smt_decoder.glossary.matching import Matcher
from smt_decoder.inputs.interface import InputLike, as_input
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.assembling import Cutting, GraphBuilding, Joining, Truecasing
from smt_decoder.preprocessing.source import Output, Source, Step, applied, restored
from smt_decoder.preprocessing.terms import LoadedGlossary, MarkupReading, TermFinding
from smt_decoder.preprocessing.tokens import token_steps, tokens_of
from smt_decoder.searches import Ability
from smt_decoder.settings import PIECE_WORDS, SpeechSettings, TextSettings
from smt_decoder.text.casing import Truecaser


class Preprocessor:
    """Runs the steps that a model's text settings and the user's options call for.

    The arguments are those of `Translator`. `encoding` is for the glossary's files.

    Attributes:
        glossary: The glossary as it was read, if there is one.
        needs: What the options ask of a search.
        options: All that decides the result, besides the model.
    """

    def __init__(
        self,
        model: ModelFolder,
        *,
        tokenized: bool = False,
        glossary: GlossaryLike | None = None,
        markup: bool = False,
        speech: SpeechSettings | None = None,
        encoding: str | None = None,
    ) -> None:
        text = model.manifest.text
        if tokenized:
            text = replace(text, tokenized=True, spoken=False)
        entries = read_entries(glossary, text.source_lang, text.target_lang, encoding)
        self.speech = speech or SpeechSettings()
        self.options = (tokenized, entries, markup, self.speech)
        cleans_up = text.spoken if self.speech.clean_up is None else self.speech.clean_up
        self._source_steps = token_steps(text, "source", cleans_up)
        self._target_steps = token_steps(text, "target")

        steps: list[Step] = [MarkupReading()] if markup else []
        steps += [*self._source_steps, Joining()]
        truecaser = None
        # A spoken model knows only lower case, which its truecaser therefore gives.
        if text.spoken or not text.tokenized:
            truecaser = Truecaser(model.read_table("source_vocabulary"))
            steps.append(Truecasing(truecaser))
        steps.append(GraphBuilding())
        self.glossary = None
        self.needs = []
        if entries:
            matcher = Matcher(self.source_tokens(entries.sources), truecaser)
            self.glossary = LoadedGlossary(entries, matcher)
        if entries or markup:
            steps.append(self._term_finding(model, text))
            self.needs = [Ability.SOFT_TERMS if entries and entries.soft else Ability.TERMS]
        usual_longest = PIECE_WORDS if text.spoken else 0
        max_words = self.speech.max_words
        self._steps = [*steps, Cutting(usual_longest if max_words is None else max_words)]

    def source(self, given: InputLike) -> Source:
        """Take input through all steps."""
        items = as_input(given)
        chunks = items.chunks(self.speech.max_words)
        return applied(self._steps, Source(chunks, items.best_guesses()))

    def restore(self, translations: Strings, lines: Sequence[str], owners: Array) -> list[str]:
        """Turn the model's words into text. Translation i is of `lines[owners[i]]`."""
        output = Output(translations, np.array(lines, object)[owners].tolist())
        return restored(self._steps, output).texts.to_pylist()

    def source_tokens(self, lines: Sequence[str] | Strings) -> Sentences:
        """Only tokenise text in the source language."""
        return tokens_of(self._source_steps, lines)

    def target_tokens(self, lines: Sequence[str]) -> Sentences:
        """Only tokenise text in the target language."""
        return tokens_of(self._target_steps, lines)

    def _term_finding(self, model: ModelFolder, text: TextSettings) -> TermFinding:
        if text.tokenized:
            return TermFinding(self.glossary, lambda lines: (self.target_tokens(lines),) * 2, None)
        truecaser = Truecaser(model.read_table("target_vocabulary"))

        def tokenize(lines: list[str]) -> tuple[Sentences, Sentences]:
            typed = self.target_tokens(lines)
            return typed, truecaser(typed)

        def show(rendering: str) -> str:
            rendering = "".join(letter if letter > "\x1f" else " " for letter in rendering)
            return rendering.replace("&", "&amp;") if text.moses_escapes else rendering

        return TermFinding(self.glossary, tokenize, show)
