"""The chain of steps for one model: from input to its words, and from its words back to text."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Sentences, Strings, as_strings, join_words, split_words
from smt_decoder.config.combinations import require_usable
from smt_decoder.config.searches import Ability
from smt_decoder.config.settings import (
    LONGEST_PIECE,
    PIECE_WORDS,
    ProtectionSettings,
    SpeechSettings,
)
from smt_decoder.formats.interface import InputLike, as_input
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.lexicon import Lexicon
from smt_decoder.preprocessing.assembling import Cutting, GraphBuilding, Joining, Keeping
from smt_decoder.preprocessing.banning import BannedPairs, Banning
from smt_decoder.preprocessing.casing import CaseReading, Truecasing
from smt_decoder.preprocessing.constituents import TreeFitting
from smt_decoder.preprocessing.contractions import ContractionReading
from smt_decoder.preprocessing.factors import FactorReading, Stemming
from smt_decoder.preprocessing.facts.faults import Demands, Fault
from smt_decoder.preprocessing.facts.step import FactKeeping
from smt_decoder.preprocessing.glossary.entries import (
    Entries,
    GlossaryLike,
    read_entries,
    with_published,
)
from smt_decoder.preprocessing.glossary.markup import Rendering
from smt_decoder.preprocessing.glossary.matching import Matcher
from smt_decoder.preprocessing.half_words import HalfWordMending
from smt_decoder.preprocessing.learned.splitting import Splitter
from smt_decoder.preprocessing.learned.stems import Stemmer
from smt_decoder.preprocessing.learned.target_pieces import joined
from smt_decoder.preprocessing.learned_pairs import LearnedPairs
from smt_decoder.preprocessing.names.step import NameFinding
from smt_decoder.preprocessing.numbers import NumberReading
from smt_decoder.preprocessing.protecting import Protecting, as_token, split_letters
from smt_decoder.preprocessing.remembering import Remembering
from smt_decoder.preprocessing.rewriting.joining import PieceJoining
from smt_decoder.preprocessing.rewriting.step import SourceRewriting
from smt_decoder.preprocessing.source import Literal, Source
from smt_decoder.preprocessing.steps import Alignment, Output, Step, applied, restored
from smt_decoder.preprocessing.structure import (
    EndMarkKeeping,
    Pairing,
    SentenceFinding,
    WallBuilding,
    ends_sentences_with_marks,
)
from smt_decoder.preprocessing.terms import LoadedGlossary, MarkupReading, TermFinding
from smt_decoder.preprocessing.tokens import reversible_tokens, token_steps, tokens_of
from smt_decoder.preprocessing.variants import VariantReading
from smt_decoder.text.casing import Truecaser
from smt_decoder.text.contractions import contractions_of
from smt_decoder.text.detokenize import SPACE, Spaced, with_gaps
from smt_decoder.text.factors import factors_of, has_factors
from smt_decoder.text.spacers import without_spacers
from smt_decoder.text.tags import without_tags
from smt_decoder.text.word_counts import WordCounts
from smt_decoder.text.word_marks import word_marks


class Preprocessor:
    """Runs the steps that a model's text settings and the user's options call for.

    The arguments are those of `Translator`. With `only_tokenizes`, the text gets just what the
    corpus got: no number or tag is set aside.

    Attributes:
        glossary: The glossary as it was read, if there is one.
        keeps_tags: Whether tags in the input come through, around their words.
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
        protection: ProtectionSettings | None = None,
        encoding: str | None = None,
        only_tokenizes: bool = False,
    ) -> None:
        text = model.manifest.text
        if tokenized:
            text = replace(text, tokenized=True, spoken=False)
        entries = read_entries(glossary, text.source_lang, text.target_lang, encoding)
        if not only_tokenizes:
            entries = with_published(model.additions.terms, entries)
        self._only_tokenizes = only_tokenizes
        self.target_lang = text.target_lang
        self.speech = speech or SpeechSettings()
        self._model = model
        self._text = text
        self._protection = protection or ProtectionSettings()
        self.options = (tokenized, entries, markup, self.speech, self._protection)
        cleans_up = text.spoken if self.speech.clean_up is None else self.speech.clean_up
        protects = not (text.tokenized or only_tokenizes)
        # Noise marks look like tags and placeholders, and speech has no layout, pairs or case.
        is_written = protects and not (text.spoken or cleans_up)
        self._protection.require_effect(protects, is_written)

        self._protects = protects
        self.keeps_tags = is_written
        self._read_target_vocabulary = model.held("target_vocabulary")
        self._counts = (
            WordCounts(lambda: self.source_vocabulary),
            WordCounts(lambda: self.target_vocabulary),
        )
        # A spoken model knows only lower case, which its truecaser therefore gives.
        self._truecaser = None
        if text.spoken or not text.tokenized:
            self._truecaser = Truecaser(self.source_vocabulary, text.source_lang)

        steps: list[Step] = [MarkupReading()] if markup else []
        self._source_steps: list[Step] = []
        if is_written:
            self._source_steps.append(protecting := self._protecting("source"))
        steps.append(Remembering(protecting.literal if is_written else self._plain_literal))
        self._source_steps += self._token_steps(cleans_up)
        steps += [*self._source_steps, *self._word_steps(), GraphBuilding()]
        if (factoring := model.features.factors).reads_source:
            steps.append(FactorReading(factoring.source, is_strict=not only_tokenizes))
        self._steps = [
            *steps,
            self._term_finding(entries),
            *self._fact_steps(),
            Banning(),
            *self._last_steps(),
        ]
        self._learned: LearnedPairs | None = None
        if model.additions.tables and not only_tokenizes:
            self._learned = self.learned_pairs
            self._learned.add(model.additions.pairs)

    @property
    def learned_pairs(self) -> LearnedPairs:
        """What the steps know of the model's added pairs and bans, which may be nothing."""
        bans = self._model.additions.bans
        longest = self._model.manifest.longest_source_phrase
        return self._learned or LearnedPairs(longest, self.banned_pairs(bans))

    def knowing(self, learned: LearnedPairs) -> Self:
        """Return the same steps with other added pairs and bans."""
        changed = copy(self)
        changed._learned = learned
        return changed

    def banned_pairs(self, rows: pa.Table) -> BannedPairs | None:
        """Tokenise rows of the table `bans`."""
        if not len(rows):
            return None
        sources, targets = (rows[side].to_pylist() for side in ("source", "target"))
        return BannedPairs(self.source_tokens(sources), self.target_pieces(targets))

    def with_terms(self, glossary: GlossaryLike) -> Self:
        """Return the same steps with more terms, as `Translator.with_glossary` describes."""
        entries = read_entries(glossary, self._text.source_lang, self._text.target_lang)
        if self.glossary and entries:
            entries = self.glossary.entries.updated(entries)
        changed = copy(self)
        finding = changed._term_finding(entries)
        changed._steps = [finding if isinstance(s, TermFinding) else s for s in self._steps]
        return changed

    def source(self, given: InputLike, demands: Demands | None = None) -> Source:
        """Take input through all steps. `demands` are for lines that are searched again."""
        items = as_input(given)
        chunks = items.chunks(self.speech.max_words)
        if chunks.stretches:
            require_usable("lattices", self._model.choices, self._model.path)
        if chunks.trees:
            require_usable("source_trees", self._model.choices, self._model.path)
        first = partial(self.source, items) if demands else None
        source = Source(chunks, items.best_guesses(), demands or {}, first, self._learned)
        return applied(self._steps, source)

    def restore(
        self, source: Source, tokens: Sentences, lines: Array, alignment: Alignment
    ) -> list[str]:
        """Turn the model's words into text. Row i of `tokens` translates line `lines[i]`."""
        return restored(self._steps, Output(source, lines, _spaced(tokens), alignment)).text.lines()

    def read_back(
        self, source: Source, tokens: Sentences, lines: Array, alignment: Alignment
    ) -> tuple[list[str], dict[int, list[Fault]]]:
        """Do the same, and also return the faults of the rows that have changed a fact."""
        output = restored(self._steps, Output(source, lines, _spaced(tokens), alignment, faults={}))
        return output.text.lines(), output.faults or {}

    def source_tokens(self, lines: Sequence[str] | Strings) -> Sentences:
        """Only tokenise text in the source language."""
        return tokens_of(self._source_steps, lines)

    def target_tokens(self, lines: Sequence[str]) -> Sentences:
        """Tokenise references, so that they can be compared with a search's `whole_words`."""
        return tokens_of(self._reference_steps, self.plain_references(lines))

    def training_pairs(self, sources: Strings, targets: Strings) -> tuple[Sentences, Sentences]:
        """Give sentence pairs the tokens that the corpus got. This needs `only_tokenizes`."""
        text = self._text
        if text.rules > 1 and not text.tokenized:
            sources = without_tags(sources)
        source = self.source(sources.to_pylist())
        target = reversible_tokens(targets, text, self._model.manifest.style)
        if not text.tokenized:
            target = self._target_truecaser.for_training(target, names=source.typed)
        return source.line.truecased, self._joining.split(target) if self._joining else target

    def plain_references(self, lines: Sequence[str]) -> list[str]:
        """Take the factors off references that have them, as the corpus had."""
        factoring = self._model.features.factors
        if len(factoring.target) == 1 or factoring.learns_target:
            return list(lines)
        ids, tokens = split_words(as_strings(lines))
        count = len(factoring.target)
        words = pc.if_else(has_factors(tokens, count), factors_of(tokens, count)[0], tokens)
        return join_words(ids, words).to_pylist()

    def target_pieces(self, lines: Sequence[str]) -> Sentences:
        """Tokenise references into the search's own tokens, which may be pieces of words."""
        tokens = self.target_tokens(lines)
        if not self._joining:
            return tokens
        return self._joining.split(
            tokens if self._text.tokenized else self._target_truecaser(tokens)
        )

    def whole_words(self, tokens: Sentences) -> Sentences:
        """Join the search's own tokens, if they are pieces of words, and drop their spacers."""
        if self._joining:
            tokens = joined(self._joining.splitter, _only_used(tokens)).words
        return without_spacers(tokens) if self._text.learns_spelling else tokens

    def _token_steps(self, cleans_up: bool) -> list[Step]:
        """Return the steps from the source's chunks to one row of tokens for each line."""
        text, lang = self._text, self._text.source_lang
        steps = [*token_steps(text, "source", cleans_up, self._model.manifest.style), Joining()]
        if not self._protects:
            return steps
        if rules := contractions_of(lang):
            steps.append(ContractionReading(rules, lang, self._counts[0], text.moses_escapes))
        return [self._number_reading(lang, self._protection), *steps]

    def _word_steps(self) -> list[Step]:
        """Return the steps that find sentences and names, and spell words as the corpus does."""
        text, lang = self._text, self._text.source_lang
        truecasing = [Truecasing(self._truecaser)] if self._truecaser else []
        variants = [VariantReading(lang, self._counts[0])] if self._protects else []
        if not self.keeps_tags:
            return [*truecasing, *variants]
        steps = [Pairing(lang, text.source_marks), SentenceFinding(lang), WallBuilding()]
        if ends_sentences_with_marks(self.source_vocabulary):
            steps.append(EndMarkKeeping())
        features = self._model.features
        methods = features.rewriting
        by_parts = bool(methods.split_source or methods.back_off or features.factors.learns_source)
        names = NameFinding((lang, text.target_lang), self._counts, self._lexicon, by_parts)
        return [*steps, *truecasing, CaseReading(self.source_vocabulary, lang), *variants, names]

    def _fact_steps(self) -> list[Step]:
        """Return the steps that keep digits, marks and facts, and read the result back."""
        if not self._protects:
            return []
        text = self._text
        steps = [
            Keeping(keeps_marks=not text.spoken, letters=text.source_marks),
            FactKeeping(self._model, self._counts, self._lexicon),
        ]
        # Steps restore in reverse, so the facts are read from whole words.
        if rules := contractions_of(text.target_lang):
            apostrophe = "&apos;" if text.moses_escapes else "'"
            steps.append(HalfWordMending(rules, self._lexicon, apostrophe))
        return steps

    def _last_steps(self) -> list[Step]:
        """Return the steps that cut lines into pieces, and rewrite them as training did."""
        model = self._model
        longest = self.speech.max_words
        if longest is None:
            longest = PIECE_WORDS if self._text.spoken else LONGEST_PIECE
        rewriting = model.features.rewriting
        steps = [Cutting(longest), TreeFitting()]
        if rewriting.changes_source:
            steps.append(SourceRewriting(model, self.source_vocabulary, not self._only_tokenizes))
        if model.features.factors.learns_source:
            steps.append(Stemming(Stemmer(model.read_table("source_stems"))))
        return [*steps, self._joining] if self._joining else steps

    @cached_property
    def _lexicon(self) -> Lexicon:
        return Lexicon(self._model)

    @cached_property
    def _joining(self) -> PieceJoining | None:
        if not (method := self._model.features.rewriting.split_target):
            return None
        return PieceJoining(Splitter(self._model.read_table("target_morphs"), method))

    def _term_finding(self, entries: Entries | None) -> TermFinding:
        """Set `glossary` and `needs`, and make the step that uses them."""
        self.glossary: LoadedGlossary | None = None
        self.needs = [Ability.SOFT_TERMS] if entries and entries.soft else []
        if entries:
            matcher = Matcher(self.source_tokens(entries.sources), self._truecaser)
            self.glossary = LoadedGlossary(entries, matcher)
        shown = None if self._text.tokenized else self._shown
        return TermFinding(self.glossary, self._term_tokens, shown)

    @cached_property
    def _reference_steps(self) -> list[Step]:
        text = self._text
        steps = [*token_steps(text, "target"), Joining()]
        if not self._protects:
            return steps
        return [
            self._protecting("target"),
            self._number_reading(text.target_lang, ProtectionSettings()),
            *steps,
        ]

    def _protecting(self, side: str) -> Protecting:
        text = self._text
        if text.learns_spelling:
            letters = word_marks(text.marks_of(side)).characters
        else:
            vocabulary = self.source_vocabulary if side == "source" else self.target_vocabulary
            letters = split_letters(vocabulary)
        counts = self._counts[side != "source"]
        patterns = self._protection.protect
        return Protecting(
            text.lang_of(side), patterns, text.moses_escapes, letters, counts.__getitem__
        )

    def _number_reading(self, lang: str | None, protection: ProtectionSettings) -> NumberReading:
        return NumberReading(
            (lang, self._text.target_lang),
            lambda: (self.source_vocabulary, self.target_vocabulary),
            self._model.manifest.style.zero,
            protection.keep_numbers,
            self._text.moses_escapes,
        )

    @cached_property
    def source_vocabulary(self) -> pa.Table:
        return self._model.read_table("source_vocabulary")

    @cached_property
    def target_vocabulary(self) -> pa.Table:
        return self._read_target_vocabulary()

    @cached_property
    def _target_truecaser(self) -> Truecaser:
        return Truecaser(self.target_vocabulary, self._text.target_lang)

    def _term_tokens(self, lines: list[str]) -> tuple[Sentences, Sentences]:
        """Tokenise the renderings of terms: as typed, and as the language model has them."""
        typed = tokens_of(token_steps(self._text, "target"), lines)
        return typed, typed if self._text.tokenized else self._target_truecaser(typed)

    def _plain_literal(self, text: str, translation: str) -> Literal:
        """Make one token of text that is not protected, with a translation that is tokenised."""
        return Literal(
            (token := as_token(text),), (token,), [Rendering(translation, keeps_case=True)]
        )

    def _shown(self, rendering: str) -> str:
        """Spell a rendering so that it comes out of the inverse steps as it is."""
        rendering = "".join(letter if letter > "\x1f" else " " for letter in rendering)
        return rendering.replace("&", "&amp;") if self._text.moses_escapes else rendering


def _spaced(tokens: Sentences) -> Spaced:
    return with_gaps(_only_used(tokens), np.full(len(tokens.ids.values), SPACE))


def _only_used(tokens: Sentences) -> Sentences:
    """Renumber a text's words, without the rest of a large vocabulary."""
    used, ids = np.unique(tokens.ids.values, return_inverse=True)
    return Sentences(tokens.ids.with_values(ids.astype(np.int32)), tokens.words.take(used))
