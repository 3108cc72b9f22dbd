"""The settings of training, in a section for each component.

The command line imports this, so it stays light.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import InitVar, dataclass, replace
from functools import wraps
from typing import Any

from smt_decoder.base.errors import InputError, require_choice, require_range
from smt_decoder.base.progress import log
from smt_decoder.config.arguments import checked
from smt_decoder.config.combinations import obstacle, require_combinable
from smt_decoder.config.components import CONTEXTS
from smt_decoder.config.declaring import (
    Settings,
    check_declared,
    declarations,
    documented,
    flag_of,
    setting,
)
from smt_decoder.config.settings import MOST_GAPS, OPTIMIZERS
from smt_decoder.files.storage import PathLike
from smt_decoder.model.factors import FACTOR_NAME, LEARNED_FACTORS, MOST_FACTORS, WORD
from smt_decoder.model.reordering import PLAIN_REORDERING, full_name
from smt_decoder.model.rewriting import BACK_OFFS, SOURCE_ORDERS, SPLITTERS
from spark_smt.config.aligner import (
    SUPERVISED_DEFAULTS,
    AlignerSettings,
    aligner_defaults,
    scoring_method,
)
from spark_smt.config.choices import choices_of
from spark_smt.config.section import Section

CORPUS_FORMATS = ("text", "parquet")
NONE, AUTO, LEARNED = "none", "auto", "learned"
BASIC, STRICT = "basic", "strict"
LONGEST_FACTORED_PHRASE = 3
PHRASE, HIERO = GRAMMARS = ("phrase", "hiero")
SMOOTHINGS = ("kneser-ney", "good-turing", "none")
COUNT_FEATURES = ("inverse", "bins")
RULE_SHAPES = ("one_gap", "two_gaps", "swapped_gaps", "moved_gaps")
# The links inside a phrase pair are the bits of one 64-bit square.
LONGEST_PHRASE = 8
# A smaller corpus's table is small anyway, so it stays as Moses would make it.
PRUNED_FROM_PAIRS = 50_000
DEFAULT_MIN_COUNT = (1, 2)
DEFAULT_MAX_TRANSLATIONS = 30
# Pruning costs a little BLEU, so it waits until the whole model would take several gigabytes.
LM_PRUNED_FROM_WORDS = 100_000_000
DEFAULT_LM_PRUNE = (0, 0, 1)
DEFAULT_CLASS_LM_PRUNE = (0, 0, 0, 1)
# Just above and below alpha: the significance of two phrases that occur once, and together.
SIGNIFICANCE_NAMES = {"a+e": 1e-3, "a-e": -1e-3}
SPARSE_ITERATIONS = 2
# The settings in which each recipe differs from the defaults.
RECIPES: dict[str, dict[str, Any]] = {
    "default": {},
    "moses": {
        "symmetrize": "grow-diag-final-and",
        "min_count": (1,),
        "max_translations": 0,
        "lm_prune": (0,),
        "smoothing": "none",
        "reordering": (PLAIN_REORDERING,),
        "word_classes": 0,
        "optimizer": "mert",
    },
    "best": {
        "symmetrize": "grow-diag-final-and",
        "split_source": AUTO,
        "split_target": AUTO,
        "back_off": BACK_OFFS,
        "source_order": AUTO,
        "context": ("neighbours", "operations", "network"),
    },
}
# Anymalign's own table has probabilities of its own, so it takes these values.
_OF_ANYMALIGN = {"smoothing": "none", "count_features": ()}


@dataclass(frozen=True, kw_only=True)
class Cleaning(Section):
    """Which sentence pairs are trained on."""

    max_length: int = setting(
        100, "Leave out pairs with more tokens than this on a side.", within=(1, 1000)
    )
    max_ratio: float = setting(
        9.0,
        "Leave out pairs with one side over this many times as long as the other.",
        within=(1, None),
    )
    clean: str | None = setting(
        None,
        "basic leaves pairs out by their lengths alone. strict also leaves out copies, repeats, "
        "pairs in another language, and pairs that are no translations. auto does so if a sample "
        "shows noise. By default auto, but basic for align.",
        choices=(AUTO, BASIC, STRICT),
    )
    max_repeats: int = setting(3, "Cleaning keeps a pair at most so many times.", within=(1, None))

    def _check(self) -> None:
        if self.clean == BASIC:
            self.require_defaults(["max_repeats"], "with --clean basic")


@dataclass(frozen=True, kw_only=True)
class HoldingOut(Section):
    """Keeping dev and test sets out of the corpus."""

    exclude_held_out: bool | None = setting(
        None,
        "Leave out the pairs that share a side with a sentence of a dev or test set, as is done by "
        "default.",
    )


@dataclass(frozen=True, kw_only=True)
class Splitting(Section):
    """Splitting rare words."""

    split_source: str = setting(
        NONE,
        "Split rare source words: compounds into frequent words, morphs into learned stems and "
        "suffixes. auto splits compounds if the source has many rare words.",
        choices=(NONE, AUTO, *SPLITTERS),
    )
    split_target: str = setting(
        NONE,
        "Split rare target words likewise. Translations have them joined again.",
        choices=(NONE, AUTO, *SPLITTERS),
    )


@dataclass(frozen=True, kw_only=True)
class BackOff(Section):
    """Translating unknown words."""

    back_off: Sequence[str] = setting(
        (),
        "What an unknown word may become besides a copy: stems offers known words with its stem, "
        "whatever their accents, and spelling translates it letter by letter. Or none.",
    )

    def _check(self) -> None:
        self._set(back_off=_chosen(self.back_off, "back-off", BACK_OFFS))


@dataclass(frozen=True, kw_only=True)
class Ordering(Section):
    """Reordering the source before the search."""

    source_order: str = setting(
        NONE,
        "Learn to put the source into the target's order: rules offer short permutations, and "
        "preorder brackets the whole sentence. auto chooses by how much the links cross.",
        choices=(NONE, AUTO, *SOURCE_ORDERS),
    )


@dataclass(frozen=True, kw_only=True)
class Factors(Section):
    """Factors of words, such as lemmas and tags."""

    source_factors: Sequence[str] = setting(
        (),
        "The names of the factors in each source token, such as word lemma tag for "
        "houses|house|NOUN or for CoNLL-U. Or learned, which gives plain text stems and classes.",
    )
    target_factors: Sequence[str] = setting(
        (), "The same for the target. Each factor gets a language model."
    )
    align_factor: str = setting(
        WORD, "The factor that the aligner sees, on each side that has it.", metavar="NAME"
    )
    factor_back_off: int = setting(
        1,
        "A phrase of up to so many words that the table lacks is translated factor by factor, for "
        "those that both sides have, and its words are generated from them. 0 never does so.",
        within=(0, LONGEST_FACTORED_PHRASE),
    )
    factor_lm_order: int = setting(
        4, "The longest n-gram of each target factor's language model.", within=(1, 10)
    )

    def _check(self) -> None:
        self._set(
            source_factors=_names(self.source_factors), target_factors=_names(self.target_factors)
        )
        source, target = factor_names(self, "source"), factor_names(self, "target")
        for side, names in (("source", source), ("target", target)):
            is_well_named = all(re.fullmatch(FACTOR_NAME, name) for name in names)
            is_distinct = len(set(names)) == len(names) <= MOST_FACTORS and LEARNED not in names
            if not (names[0] == WORD and is_well_named and is_distinct):
                raise InputError(
                    f"--{side}-factors {' '.join(names)} is not understood. Give learned, or word "
                    f"and up to {MOST_FACTORS - 1} other names in lower case, such as lemma tag"
                )
        require_choice("factor to align on", self.align_factor, dict.fromkeys(source + target))
        if len(target) == 1:
            self.require_defaults(["factor_lm_order"], "without --target-factors")
        if not set(source[1:]) & set(target[1:]):
            self.require_defaults(["factor_back_off"], "unless both sides have a factor in common")


@dataclass(frozen=True, kw_only=True)
class Phrases(Section):
    """The phrase table: its pruning and its scores."""

    max_phrase_length: int = setting(
        7, "The most words on each side of a phrase pair.", within=(1, LONGEST_PHRASE)
    )
    min_count: Sequence[int] | None = setting(
        None,
        "Drop a phrase pair that was extracted fewer times. The numbers are for source phrases of "
        "1, 2, ... words, and the last holds for all longer ones. By default "
        f"{' '.join(map(str, DEFAULT_MIN_COUNT))} from {PRUNED_FROM_PAIRS:,} sentence pairs, and "
        "no pruning below.",
    )
    max_translations: int | None = setting(
        None,
        "Keep so many of each source phrase's most frequent translations; 0 keeps all. By default "
        f"{DEFAULT_MAX_TRANSLATIONS} from {PRUNED_FROM_PAIRS:,} sentence pairs, and all below.",
        within=(0, None),
    )
    significance: float | str | None = setting(
        None,
        "Drop a phrase pair unless -log p of Fisher's exact test is above this (Johnson et al. "
        "2007). a-e just keeps two phrases that occur once, and together; a+e just drops them.",
    )
    smoothing: str = setting(
        "kneser-ney", "The smoothing of the phrase probabilities.", choices=SMOOTHINGS
    )
    count_features: Sequence[str] = setting(
        (),
        "Phrase scores that mark rare pairs: inverse is -1 / count, and bins is one score each for "
        "counts of 1, 2, 3, and 4 to 6.",
    )
    reordering: Sequence[str] = setting(
        ("hier-mslr-bidirectional",),
        "Lexicalised reordering models: wbe- or hier-, then monotonicity, msd, mslr or leftright. "
        "A last -backward or -forward scores one neighbour only. Or none.",
    )

    def _check(self) -> None:
        if self.min_count is not None:
            longest = self.max_phrase_length
            require_range("the number of minimum counts", len(self.min_count), 1, longest)
            for count in self.min_count:
                require_range("a minimum count", count, 1, 10**9)
        if not isinstance(self.significance, str | None):
            require_range("the significance threshold", self.significance, 0)
        elif self.significance not in (None, *SIGNIFICANCE_NAMES):
            raise InputError(
                f"{self.significance!r} is no significance threshold. Use a+e, a-e or a number"
            )
        for name in _names(self.count_features):
            require_choice("count feature", name, COUNT_FEATURES)
        self._set(
            count_features=tuple(dict.fromkeys(_names(self.count_features))),
            reordering=tuple(dict.fromkeys(map(full_name, _names(self.reordering)))),
        )


@dataclass(frozen=True, kw_only=True)
class Rules(Section):
    """Hierarchical rules, in place of phrases."""

    grammar: str = setting(
        PHRASE,
        "hiero extracts rules with gaps, such as ne X pas, and the model translates by parsing.",
        choices=GRAMMARS,
    )
    rule_span: int = setting(
        10,
        "Rules are cut out of phrase pairs with up to so many words on each side.",
        within=(1, 20),
    )
    rule_symbols: int = setting(
        5,
        "The most words and gaps in a rule's source. --max-phrase-length limits its target.",
        within=(1, LONGEST_PHRASE),
    )
    rule_gaps: int = setting(MOST_GAPS, "The most gaps in a rule.", within=(0, MOST_GAPS))
    gap_words: int = setting(
        1, "The fewest source words that extraction replaces by a gap.", within=(1, 20)
    )
    adjacent_gaps: bool = setting(default=False, help="Let two gaps touch in a rule's source.")
    unlinked_rules: bool = setting(
        default=False, help="Also keep the rules in which no two words are linked."
    )
    loose_rules: bool = setting(
        default=False, help="Let rules and gaps start and end in unlinked words, as in Moses."
    )

    def _check(self) -> None:
        if self.grammar == PHRASE:
            self.require_defaults(declarations(Rules), "without --grammar hiero")
        if self.rule_gaps == 0:
            self.require_defaults(["gap_words", "unlinked_rules"], "without gaps")
        if self.rule_gaps < MOST_GAPS:
            self.require_defaults(["adjacent_gaps"], "without two gaps")


@dataclass(frozen=True, kw_only=True)
class LanguageModel(Section):
    """The language model."""

    lm_order: int = setting(5, "The longest n-gram of the language model.", within=(1, 10))
    lm_prune: Sequence[int] | None = setting(
        None,
        "Drop an n-gram that occurs at most so often, as lmplz's --prune does. The numbers are for "
        "1, 2, ... words, and the last holds for all longer ones. By default "
        f"{' '.join(map(str, DEFAULT_LM_PRUNE))} from {LM_PRUNED_FROM_WORDS:,} words of target "
        "text, unless a size is given, and else 0.",
    )
    lm_size: int | None = setting(
        None, "Prune the language model to so many n-grams, by relative entropy.", within=(1, None)
    )

    def _check(self) -> None:
        _check_thresholds(self.lm_prune, self.lm_order)


@dataclass(frozen=True, kw_only=True)
class Classes(Section):
    """Word classes, and their language model."""

    word_classes: int = setting(
        200,
        "Cluster the target words into so many classes, and add a language model of those. "
        "0 adds none.",
        within=(0, 2000),
    )
    class_lm_order: int = setting(
        4, "The longest n-gram of the classes' language model.", within=(1, 10)
    )
    class_lm_prune: Sequence[int] | None = setting(
        None,
        "The same thresholds for the classes' language model. By default "
        f"{' '.join(map(str, DEFAULT_CLASS_LM_PRUNE))} from {LM_PRUNED_FROM_WORDS:,} words of "
        "target text, and else 0.",
    )

    def _check(self) -> None:
        _check_thresholds(self.class_lm_prune, self.class_lm_order)
        if not self.word_classes:
            self.require_defaults(["class_lm_order", "class_lm_prune"], "with no word classes")


@dataclass(frozen=True, kw_only=True)
class Context(Section):
    """Features of context."""

    context: Sequence[str] = setting(
        (),
        "Features that see more than a phrase: neighbours, the words around it; sentence, all "
        "source words; operations, an operation-sequence model; network, a small neural model. "
        "Or none.",
    )

    def _check(self) -> None:
        self._set(context=_chosen(self.context, "feature of context", CONTEXTS))


@dataclass(frozen=True, kw_only=True)
class Tuning(Section):
    """Tuning."""

    optimizer: str = setting(
        "mira", "What tunes the model, unless told otherwise.", choices=OPTIMIZERS
    )


SECTIONS: dict[str, type[Section]] = {
    "cleaning": Cleaning,
    "holding_out": HoldingOut,
    "splitting": Splitting,
    "back_off": BackOff,
    "ordering": Ordering,
    "factors": Factors,
    "aligner": AlignerSettings,
    "phrases": Phrases,
    "rules": Rules,
    "lm": LanguageModel,
    "classes": Classes,
    "context": Context,
    "tuning": Tuning,
}


def _with_aligner_defaults(settings: Settings) -> Settings:
    """Make the constructor give the settings that are left out the chosen aligner's defaults."""
    construct = settings.__init__  # type: ignore[misc]

    @wraps(construct)
    def __init__(self: object, **given: Any) -> None:
        # `dataclasses.replace` passes every field, so the original says which it was not given.
        for name in given.pop("_left_out", ()):
            if given.get(name) == getattr(settings, name):
                del given[name]
        values = aligner_defaults(given.get("aligner", "")) | given
        left_out = tuple(
            name for name in aligner_defaults("ibm2") | SUPERVISED_DEFAULTS if name not in values
        )
        construct(self, **values, _left_out=left_out)

    settings.__init__ = __init__  # type: ignore[misc]
    return settings


@documented
@checked
@_with_aligner_defaults
@dataclass(frozen=True, kw_only=True)
class TrainingSettings(
    Tuning,
    Context,
    Classes,
    LanguageModel,
    Rules,
    Phrases,
    AlignerSettings,
    Factors,
    Ordering,
    BackOff,
    Splitting,
    HoldingOut,
    Cleaning,
):
    """What decides the content of the tables: the settings of all components."""

    _left_out: InitVar[tuple[str, ...]] = ()

    @classmethod
    def recipe(cls, name: str, **changes: Any) -> "TrainingSettings":
        """Start from "default", "moses" or "best".

        "moses" is Moses's standard recipe on our word links. "best" adds what suits the corpus.
        """
        require_choice("recipe", name, RECIPES)
        offered = {key: value for key, value in RECIPES[name].items() if key not in changes}
        return cls(**_usable_with(changes, offered, name) | changes)

    def __post_init__(self, _left_out: tuple[str, ...]) -> None:
        self._set(_left_out=_left_out)
        check_declared(self)
        for section in SECTIONS.values():
            section._check(self)
        # The default reordering model gives way to a choice that it does not combine with.
        is_default = self.reordering == Phrases.reordering
        if is_default and obstacle("reordering", choices_of(vars(self))):
            self._set(reordering=())
        require_combinable(choices_of(vars(self)))
        self._check_shared_settings()

    def _check_shared_settings(self) -> None:
        """Check the settings that one component takes from the section of another."""
        if self.target_factors == (LEARNED,):
            require_range("the number of word classes for learned factors", self.word_classes, 1)
            self.require_defaults(["class_lm_order", "class_lm_prune"], "with learned factors")
        if self.grammar == HIERO and self.rule_symbols > self.max_phrase_length:
            raise InputError("--rule-symbols is over --max-phrase-length. Lower it too")
        if self.aligner == "anymalign":
            others = [name for name, value in _OF_ANYMALIGN.items() if vars(self)[name] != value]
            self.require_defaults(others, "on Anymalign's own table")
            self._set(**_OF_ANYMALIGN)

    def section(self, name: str) -> dict[str, Any]:
        """Return the settings of one component, such as "lm", by their names."""
        return only(self, *declarations(SECTIONS[name]))


def _usable_with(changes: dict[str, Any], offered: dict[str, Any], recipe: str) -> dict[str, Any]:
    """Return a recipe's settings without the values that the user's rule out. Warn of those."""
    chosen = choices_of({k: v for k, v in changes.items() if isinstance(v, str | list | tuple)})

    def is_usable(name: str, value: object) -> bool:
        reasons = [obstacle(choice, chosen) for choice in choices_of({name: value})]
        if name == "symmetrize" and changes.get("aligner") == "cutnalign":
            reasons.append("--aligner cutnalign makes its own links")
        reason = next(filter(None, reasons), None)
        if reason:
            flag = flag_of(TrainingSettings, name)
            log.warning("The recipe %s goes without %s %s: %s", recipe, flag, value, reason)
        return not reason

    usable = {}
    for name, value in offered.items():
        if not isinstance(value, tuple):
            if is_usable(name, value):
                usable[name] = value
        elif items := tuple(item for item in value if is_usable(name, item)):
            usable[name] = items
    return usable


def _names(given: Sequence[str]) -> tuple[str, ...]:
    """Take "none" as an empty list."""
    return () if tuple(given) == (NONE,) else tuple(given)


def _chosen(given: Sequence[str], noun: str, choices: Collection[str]) -> tuple[str, ...]:
    """Check some names, and return them in the order of `choices`, each once."""
    for name in _names(given):
        require_choice(noun, name, choices)
    return tuple(name for name in choices if name in given)


def _check_thresholds(thresholds: Sequence[int] | None, order: int) -> None:
    if thresholds is None:
        return
    require_range("the number of pruning thresholds", len(thresholds), 1, order)
    for threshold in thresholds:
        require_range("a pruning threshold", threshold, 0, 10**9)
    if list(thresholds) != sorted(thresholds):
        raise InputError(
            f"the pruning thresholds {' '.join(map(str, thresholds))} fall, so an n-gram could "
            "outlast its history. Give each order at least the one before"
        )


def for_gold_links(settings: TrainingSettings) -> TrainingSettings:
    """Give the settings that were left out the defaults that go with `--learn-from`."""
    left_out = vars(settings)["_left_out"] if settings.aligner == "hmm" else ()
    return replace(
        settings, **{n: value for n, value in SUPERVISED_DEFAULTS.items() if n in left_out}
    )


def for_rules(settings: TrainingSettings) -> TrainingSettings:
    """Give a grammar the sparser links, unless others were asked for. They let more be cut out."""
    if settings.aligner == "hmm" and "symmetrize" in vars(settings)["_left_out"]:
        return replace(settings, symmetrize="grow-diag-final-and")
    return settings


def factor_names(settings: Factors, side: str) -> tuple[str, ...]:
    """Return the names of one side's factors. The first is the word."""
    names = tuple(vars(settings)[f"{side}_factors"])
    return LEARNED_FACTORS if names == (LEARNED,) else names or (WORD,)


def given_factors(settings: Factors, side: str) -> tuple[str, ...]:
    """Return the names of the factors that a side's own text has. Learned ones are not given."""
    names = tuple(vars(settings)[f"{side}_factors"])
    return names if len(names) > 1 else ()


def only(settings: TrainingSettings, *names: str) -> dict[str, Any]:
    """Return the named settings, such as those that a stage's result depends on."""
    return {name: getattr(settings, name) for name in names}


def table_settings(settings: TrainingSettings) -> list[str]:
    """List the settings that have no effect on the word links."""
    others = [*settings.section("cleaning"), *settings.section("aligner")]
    if scoring_method(settings) == "anymalign":
        others.append("max_phrase_length")
    if settings.aligner == "anymalign":
        others += ["smoothing", "reordering"]  # which it has changed itself
    return [name for name in declarations(settings) if name not in others]


@documented
@checked
@dataclass(frozen=True, kw_only=True)
class SparkSettings:
    """Where the work runs. An active Spark context or Connect session is used, and left running."""

    master: str | None = setting(
        None,
        "A Spark master URL, or sc://HOST:PORT for Spark Connect. By default SPARK_REMOTE, if that "
        "is set; else all cores of this machine that its memory allows.",
        metavar="URL",
    )
    work_dir: PathLike | None = setting(
        None,
        "A path or URI for temporary files, which every executor can reach. By default they go "
        "beside the output.",
        metavar="DIR",
    )
    conf: Mapping[str, str] = setting(
        {},
        "Spark properties, such as spark.executor.cores=4, which replace the defaults.",
        metavar="KEY=VALUE",
    )

    def __post_init__(self) -> None:
        for key in self.conf:
            if not key.startswith("spark."):
                raise InputError(f"Spark would ignore {key}. Give a key in spark.*")
        if self.master and self.conf.get("spark.master", self.master) != self.master:
            raise InputError("--master and spark.master differ. Give just one")
