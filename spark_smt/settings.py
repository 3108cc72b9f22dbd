"""Settings of training. The command line imports this, so it stays light."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from smt_decoder.base.errors import InputError, require_choice, require_range
from smt_decoder.files.storage import PathLike
from smt_decoder.model.reordering import PLAIN_REORDERING, full_name
from smt_decoder.settings import OPTIMIZERS
from spark_smt.aligner_settings import (
    UsualName,
    UsualNumber,
    check_aligner,
    own_defaults,
    scoring_method,
)

SYMMETRIZATIONS = (
    "posterior",
    "intersect",
    "union",
    "grow-diag",
    "grow-diag-final",
    "grow-diag-final-and",
)
SMOOTHINGS = ("kneser-ney", "good-turing", "none")
COUNT_FEATURES = ("inverse", "bins")
# The links inside a phrase pair are the bits of one 64-bit square.
LONGEST_PHRASE = 8
# `align` aims at a low error rate, `train` at a small table that translates well.
ALIGN_DEFAULTS: dict[str, Any] = {"symmetrize": "posterior", "posterior_threshold": 0.5}
# A smaller corpus's table is small anyway, so it stays as Moses would make it.
PRUNED_FROM_PAIRS = 50_000
DEFAULT_MIN_COUNT = (1, 2)
DEFAULT_MAX_TRANSLATIONS = 30
# Just above and below alpha: the significance of two phrases that occur once, and together.
SIGNIFICANCE_NAMES = {"a+e": 1e-3, "a-e": -1e-3}
# What each changes in the defaults.
RECIPES: dict[str, dict[str, Any]] = {
    "default": {},
    "moses": {
        "symmetrize": "grow-diag-final-and",
        "min_count": (1,),
        "max_translations": 0,
        "smoothing": "none",
        "reordering": (PLAIN_REORDERING,),
        "word_classes": 0,
        "optimizer": "mert",
    },
}


@dataclass(frozen=True, kw_only=True)
class TrainingSettings:
    """What decides the content of the tables.

    Attributes:
        max_length: Leave out pairs with more tokens than this on a side.
        max_ratio: Leave out pairs with one side over this many times as long as the other.
        aligner: "hmm", "ibm1" to "ibm4", "anymalign" or "cutnalign".
        stem_length: The aligner takes words that start with the same so many letters, in any
            case, as one word. 0 takes whole words, and is the default of the IBM aligners.
        model1_iterations: EM iterations of IBM Model 1; by default 5 for "ibm1" and "ibm2".
        model2_iterations: Those of Model 2, which follow; by default 5 for "ibm2".
        hmm_iterations: Those of the HMM.
        model3_iterations: Those of Model 3, for "ibm3" and "ibm4".
        model4_iterations: Those of Model 4, for "ibm4".
        positions: Model 2's form: "table", or fast_align's "diagonal".
        agreement: Train both directions by agreement, up to the HMM. By default, all aligners
            but "ibm1" and "ibm2" do.
        dictionary_weight: An entry of the dictionary counts as so many links.
        samples: The sub-corpora that Anymalign draws. By default 20 for each sentence pair.
        seconds: Stop sampling after so long. The result then depends on the machine.
        ngrams: Anymalign indexes up to so many words as one, from 1 to 4.
        sampling_seed: For Anymalign.
        word_scores: For Cutnalign: from "anymalign", "cooccurrence", or the HMM's "em".
        cut_threshold: Cutnalign links a block as a whole if its best normalised cut is above
            this. 2 never stops it early.
        symmetrize: How the two directions' links are joined: "posterior", "intersect", "union",
            "grow-diag", "grow-diag-final" or "grow-diag-final-and". The last is the default of
            the IBM aligners and of "anymalign".
        posterior_threshold: For "posterior": link two words where the geometric mean of both
            directions' posteriors is above this.
        max_phrase_length: The most words on each side of a phrase pair.
        lm_order: The longest n-gram of the language model.
        min_count: Drop a phrase pair that was extracted fewer times. The numbers are for source
            phrases of 1, 2, ... words, and the last holds for all longer ones.
        max_translations: Keep so many of each source phrase's most frequent translations.
            0 keeps all. This and `min_count` prune by default only from 50,000 sentence pairs.
        significance: Drop a phrase pair unless -log p of Fisher's exact test is above this
            (Johnson et al. 2007). "a-e" just keeps two phrases that occur once, and together;
            "a+e" just drops them.
        smoothing: Of the phrase probabilities: "kneser-ney", "good-turing" or "none".
        count_features: Phrase scores that mark rare pairs. "inverse" is -1 / count, and "bins"
            is one each for counts of 1, 2, 3, and 4 to 6.
        reordering: Lexicalised reordering models, such as "wbe-msd" or "hier-mslr".
        word_classes: Cluster the target words into so many classes, and add a language model
            of those. 0 adds none.
        class_lm_order: The longest n-gram of that model.
        optimizer: The model's own way to be tuned: "mira" or "mert".
    """

    max_length: int = 100
    max_ratio: float = 9.0
    aligner: str = "hmm"
    stem_length: int = UsualNumber(5)
    model1_iterations: int = UsualNumber(2)
    model2_iterations: int = UsualNumber(0)
    hmm_iterations: int = 3
    model3_iterations: int = 3
    model4_iterations: int = 3
    positions: str = "table"
    agreement: bool | None = None
    dictionary_weight: float = 1.0
    samples: int | None = None
    seconds: float | None = None
    ngrams: int = 2
    sampling_seed: int = 0
    word_scores: str = "anymalign"
    cut_threshold: float = 2.0
    symmetrize: str = UsualName("grow-diag-final")
    posterior_threshold: float = 0.4
    max_phrase_length: int = 7
    lm_order: int = 5
    min_count: Sequence[int] | None = None
    max_translations: int | None = None
    significance: float | str | None = None
    smoothing: str = "kneser-ney"
    count_features: Sequence[str] = ()
    reordering: Sequence[str] = ("hier-mslr-bidirectional",)
    word_classes: int = 200
    class_lm_order: int = 4
    optimizer: str = "mira"

    @classmethod
    def recipe(cls, name: str, **changes: Any) -> "TrainingSettings":
        """The recipe "moses" is Moses's standard recipe on our links; "default" is the defaults."""
        require_choice("recipe", name, RECIPES)
        unused = {"cutnalign": "symmetrize", "anymalign": "reordering"}.get(
            changes.get("aligner", "")
        )
        return cls(
            **{key: value for key, value in RECIPES[name].items() if key != unused} | changes
        )

    def __post_init__(self) -> None:
        require_range("the maximum length", self.max_length, 1, 1000)
        require_range("the maximum length ratio", self.max_ratio, 1)
        for name, value in own_defaults(self.aligner).items():
            if isinstance(getattr(self, name), UsualNumber | UsualName):
                object.__setattr__(self, name, value)
        check_aligner(self)
        require_range("the posterior threshold", self.posterior_threshold, 0, 1)
        require_range("the maximum phrase length", self.max_phrase_length, 1, LONGEST_PHRASE)
        require_range("the language model's order", self.lm_order, 1, 10)
        require_choice("way to symmetrise", self.symmetrize, SYMMETRIZATIONS)
        if self.symmetrize != "posterior":
            self.require_defaults(("posterior_threshold",), f"with {self.symmetrize}")
        self._check_pruning()
        self._check_features()
        if self.aligner == "anymalign":
            for name, value in _NOT_FROM_ANYMALIGN.items():
                if getattr(self, name) != value:
                    self.require_defaults((name,), "on Anymalign's own table")
                    object.__setattr__(self, name, value)

    def _check_features(self) -> None:
        require_choice("smoothing", self.smoothing, SMOOTHINGS)
        require_choice("optimizer", self.optimizer, OPTIMIZERS)
        require_range("the number of word classes", self.word_classes, 0, 2000)
        require_range("the order of the classes' language model", self.class_lm_order, 1, 10)
        if not self.word_classes:
            self.require_defaults(("class_lm_order",), "with no word classes")
        counted = _names(self.count_features)
        reordering = _names(self.reordering)
        for name in counted:
            require_choice("count feature", name, COUNT_FEATURES)
        object.__setattr__(self, "count_features", tuple(dict.fromkeys(counted)))
        object.__setattr__(self, "reordering", tuple(dict.fromkeys(map(full_name, reordering))))

    def _check_pruning(self) -> None:
        if self.min_count is not None:
            object.__setattr__(self, "min_count", tuple(self.min_count))
            longest = self.max_phrase_length
            require_range("the number of minimum counts", len(self.min_count), 1, longest)
            for count in self.min_count:
                require_range("a minimum count", count, 1, 10**9)
        if self.max_translations is not None:
            require_range("the number of translations", self.max_translations, 0)
        if not isinstance(self.significance, str | None):
            require_range("the significance threshold", self.significance, 0)
        elif self.significance not in (None, *SIGNIFICANCE_NAMES):
            raise InputError(
                f"{self.significance!r} is no significance threshold. Use a+e, a-e or a number"
            )

    def require_defaults(self, names: tuple[str, ...], reason: str) -> None:
        """Refuse a setting that was changed but would have no effect."""
        for name in names:
            if getattr(self, name) != getattr(TrainingSettings, name):
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} has no effect {reason}. Leave it out")


def _names(given: Sequence[str]) -> list[str]:
    names = [given] if isinstance(given, str) else list(given)
    return [] if names == ["none"] else names


def only(settings: TrainingSettings, *names: str) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in names}


PHRASE_SETTINGS = (
    *("max_phrase_length", "min_count", "max_translations", "significance"),
    *("smoothing", "count_features", "reordering"),
)
_NOT_FROM_ANYMALIGN = {
    "smoothing": "none",
    "count_features": (),
    "reordering": (),
    "significance": None,
}


def table_settings(settings: TrainingSettings) -> tuple[str, ...]:
    """Those that have no effect on the links."""
    names = [*PHRASE_SETTINGS, "lm_order", "word_classes", "class_lm_order", "optimizer"]
    if scoring_method(settings) == "anymalign":
        names.remove("max_phrase_length")
    return tuple(
        n for n in names if settings.aligner != "anymalign" or n not in _NOT_FROM_ANYMALIGN
    )


@dataclass(frozen=True, kw_only=True)
class SparkSettings:
    """Where the work runs. An active Spark context or Connect session is used, and left running.

    Attributes:
        master: A Spark master URL, or sc://HOST:PORT for Spark Connect. By default SPARK_REMOTE,
            if that is set; else all cores of this machine that its memory allows.
        work_dir: A path or URI for temporary files, which every executor can reach.
            By default they go beside the output.
        conf: Spark properties, such as {"spark.executor.cores": "4"}. They replace the defaults.
    """

    master: str | None = None
    work_dir: PathLike | None = None
    conf: Mapping[str, str] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        for key, value in self.conf.items():
            if not (key.startswith("spark.") and isinstance(value, str)):
                raise InputError(f"Spark would ignore {key}. Give text for a key in spark.*")
        if self.master and self.conf.get("spark.master", self.master) != self.master:
            raise InputError("--master and spark.master differ. Give just one")
