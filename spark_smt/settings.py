"""Settings of training. The command line imports this, so it stays light."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from smt_decoder.errors import InputError, require_range
from smt_decoder.files.storage import PathLike

SYMMETRIZATIONS = (
    "posterior",
    "intersect",
    "union",
    "grow-diag",
    "grow-diag-final",
    "grow-diag-final-and",
)
# The links inside a phrase pair are the bits of one 64-bit square.
LONGEST_PHRASE = 8
# `align` aims at a low error rate, `train` at a small table that translates well.
ALIGN_SYMMETRIZATION = "posterior"
# A smaller corpus's table is small anyway, so it stays as Moses would make it.
PRUNED_FROM_PAIRS = 50_000
DEFAULT_MIN_COUNT = (1, 2)
DEFAULT_MAX_TRANSLATIONS = 30
# Just above and below alpha: the significance of two phrases that occur once, and together.
SIGNIFICANCE_NAMES = {"a+e": 1e-3, "a-e": -1e-3}


@dataclass(frozen=True, kw_only=True)
class TrainingSettings:
    """What decides the content of the tables.

    Attributes:
        max_length: Leave out pairs with more tokens than this on a side.
        max_ratio: Leave out pairs with one side over this many times as long as the other.
        stem_length: The aligner takes words that start with the same so many letters, in any
            case, as one word. 0 takes whole words.
        model1_iterations: EM iterations of IBM Model 1.
        hmm_iterations: EM iterations of the HMM, which follow.
        symmetrize: How the two directions' links are joined: "posterior", "intersect", "union",
            "grow-diag", "grow-diag-final" or "grow-diag-final-and".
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
    """

    max_length: int = 100
    max_ratio: float = 9.0
    stem_length: int = 5
    model1_iterations: int = 2
    hmm_iterations: int = 3
    symmetrize: str = "grow-diag-final"
    posterior_threshold: float = 0.4
    max_phrase_length: int = 7
    lm_order: int = 5
    min_count: Sequence[int] | None = None
    max_translations: int | None = None
    significance: float | str | None = None

    def __post_init__(self) -> None:
        require_range("the maximum length", self.max_length, 1, 1000)
        require_range("the maximum length ratio", self.max_ratio, 1)
        require_range("the stem length", self.stem_length, 0, 1000)
        require_range("the number of Model 1 iterations", self.model1_iterations, 1)
        require_range("the number of HMM iterations", self.hmm_iterations, 0)
        require_range("the posterior threshold", self.posterior_threshold, 0, 1)
        require_range("the maximum phrase length", self.max_phrase_length, 1, LONGEST_PHRASE)
        require_range("the language model's order", self.lm_order, 1, 10)
        if self.symmetrize not in SYMMETRIZATIONS:
            raise InputError(
                f"{self.symmetrize!r} is no way to symmetrise. Use {', '.join(SYMMETRIZATIONS)}"
            )
        if self.symmetrize != "posterior":
            self.require_defaults(("posterior_threshold",), f"with {self.symmetrize}")
        self._check_pruning()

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


TABLE_SETTINGS = ("max_phrase_length", "lm_order", "min_count", "max_translations", "significance")
ALIGNER_SETTINGS = (
    "stem_length",
    "model1_iterations",
    "hmm_iterations",
    "symmetrize",
    "posterior_threshold",
)


@dataclass(frozen=True, kw_only=True)
class SparkSettings:
    """Where the work runs. A Spark context that is already active is used, and left running.

    Attributes:
        master: A Spark master URL. By default, all cores of this machine that its memory allows.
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
