"""Settings of training. The command line imports this, so it stays light."""

from dataclasses import dataclass

from smt_decoder.errors import InputError, require_range
from smt_decoder.files.reading import PathLike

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

    def require_defaults(self, names: tuple[str, ...], reason: str) -> None:
        """Refuse a setting that was changed but would have no effect."""
        for name in names:
            if getattr(self, name) != getattr(TrainingSettings, name):
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} has no effect {reason}. Leave it out")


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
        master: A Spark master URL. By default, all cores of this machine.
        work_dir: A folder for temporary files that every executor can reach under this path.
            By default they go beside the output.
    """

    master: str | None = None
    work_dir: PathLike | None = None
