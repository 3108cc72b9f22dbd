"""The aligners: which settings each takes, and the rounds that it trains in."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from smt_decoder.base.errors import require_range
from smt_decoder.config.declaring import setting
from smt_decoder.config.settings import SYMMETRIZATIONS
from spark_smt.config.section import Section

ALIGNERS = ("hmm", "ibm1", "ibm2", "ibm3", "ibm4", "ibm5", "ibm6", "anymalign", "cutnalign")
POSITIONS = ("table", "diagonal")
WORD_SCORES = ("anymalign", "cooccurrence", "em")
FERTILE = ("Model 3", "Model 4", "Model 5", "Model 6")
CLIMBING = ("Transfer", *FERTILE)
ASSOCIATIVE = ("anymalign", "cooccurrence")
# `align` aims at a low error rate, `train` at a small table that translates well.
ALIGN_DEFAULTS: dict[str, Any] = {"symmetrize": "posterior", "posterior_threshold": 0.5}
LEAST_SAMPLED_PAIRS = 100_000
TRAINING_SHARE = 1 / 16

# The models in the order of their training, each with its setting.
_CHAIN = {
    "Model 1": "model1_iterations",
    "Model 2": "model2_iterations",
    "HMM": "hmm_iterations",
    "Model 3": "model3_iterations",
    "Model 4": "model4_iterations",
    "Model 5": "model5_iterations",
    "Model 6": "model6_iterations",
}
_CHAIN_LENGTHS = {"ibm1": 1, "ibm2": 2, "hmm": 3, "em": 3, "ibm3": 4, "ibm4": 5, "ibm5": 6}
_FIRST_FULL_ROUND = 3  # of the HMM, unless it has fewer
SAMPLING_SETTINGS = ("samples", "seconds", "ngrams", "sampling_seed")
# Gold links teach the aligner when to doubt, so it can afford bolder guesses at rare words.
SUPERVISED_DEFAULTS: dict[str, Any] = {
    "stem_length": 4,
    "model1_iterations": 5,
    "hmm_iterations": 6,
}


@dataclass(frozen=True, kw_only=True)
class AlignerSettings(Section):
    """Word alignment."""

    aligner: str = setting("hmm", "The word aligner.", choices=ALIGNERS)
    stem_length: int = setting(
        5,
        "The aligner takes words that start with the same so many letters, in any case, as one "
        "word. 0 takes whole words, and is the default of ibm1 to ibm6.",
        within=(0, 1000),
    )
    model1_iterations: int = setting(2, "EM iterations of IBM Model 1; 5 for ibm1 and ibm2.")
    model2_iterations: int = setting(0, "EM iterations of Model 2, which follow; 5 for ibm2.")
    hmm_iterations: int = setting(3, "EM iterations of the HMM.")
    model3_iterations: int = setting(3, "Iterations of Model 3, for ibm3 to ibm6.")
    model4_iterations: int = setting(3, "Iterations of Model 4, for ibm4 to ibm6.")
    model5_iterations: int = setting(2, "Iterations of Model 5, for ibm5.")
    model6_iterations: int = setting(2, "Iterations of Model 6, for ibm6.")
    early_share: float | None = setting(
        None,
        "The iterations before the HMM's third, or its last, see only this share of the corpus, "
        "but at least "
        f"{LEAST_SAMPLED_PAIRS:,} pairs. By default {TRAINING_SHARE}, but 1 for align.",
        within=(0, 1),
    )
    positions: str = setting(
        "table", "Model 2's form: a table, or fast_align's diagonal.", choices=POSITIONS
    )
    agreement: bool | None = setting(
        None,
        "Train both directions by agreement, up to the HMM. By default, all aligners but ibm1 and "
        "ibm2 do.",
    )
    dictionary_weight: float = setting(
        1.0, "An entry of the dictionary counts as so many links.", within=(0, 1e6)
    )
    samples: int | None = setting(
        None,
        "The sub-corpora that Anymalign draws. By default 20 for each sentence pair.",
        within=(1, 10**8),  # more would overflow the counts of frequent entries
    )
    seconds: float | None = setting(
        None,
        "Stop sampling after so long. The result then depends on the machine.",
        within=(0.001, 10**6),
    )
    ngrams: int = setting(
        2, "Anymalign indexes up to so many words as one, from 1 to 4.", within=(1, 4)
    )
    sampling_seed: int = setting(0, "The seed of Anymalign's sampling.", within=(0, None))
    word_scores: str = setting(
        "anymalign",
        "Where Cutnalign takes its word scores from; em is the HMM.",
        choices=WORD_SCORES,
    )
    cut_threshold: float = setting(
        2.0,
        "Cutnalign links a block as a whole if its best normalised cut is above this. "
        "2 never stops it early.",
        within=(0, 2),
    )
    symmetrize: str = setting(
        "grow-diag-final-and",
        "How the two directions' links are joined.",
        choices=SYMMETRIZATIONS,
    )
    posterior_threshold: float = setting(
        0.4,
        "For posterior symmetrising: link two words where the geometric mean of both directions' "
        "posteriors is above this.",
        within=(0, 1),
    )

    def _check(self) -> None:
        """Refuse too few iterations of a model that is needed, and a setting with no effect."""
        needed = ["Model 1", "HMM"] if self.aligner == "ibm6" else ["Model 1"]
        if self.aligner != "hmm":
            needed += _models_of(self.aligner)[-1:]
        for model, name in _CHAIN.items():
            least = int(model in needed)
            require_range(f"the number of {model} iterations", getattr(self, name), least, 10_000)
        self.require_defaults(_unused(self), f"with this use of {self.aligner}")
        if self.symmetrize != "posterior":
            self.require_defaults(["posterior_threshold"], f"with {self.symmetrize}")


def aligner_defaults(aligner: str) -> dict[str, Any]:
    """Return the defaults that an aligner changes.

    The IBM models take whole words, so that their parameters can translate.
    """
    defaults: dict[str, Any] = {}
    if aligner.startswith("ibm"):
        defaults["stem_length"] = 0
    if aligner in ("ibm1", "ibm2"):
        defaults["model1_iterations"] = 5
    if aligner == "ibm2":
        defaults["model2_iterations"] = 5
    return defaults


class Step(NamedTuple):
    """One round of an aligner's training."""

    model: str
    number: int
    agree: bool
    has_table: bool = False  # of Model 2's positions
    share: float = 1.0  # of a large corpus, that it sees

    @property
    def label(self) -> str:
        return (
            "Transfer to fertility"
            if self.model == "Transfer"
            else f"{self.model}, iteration {self.number}"
        )

    @property
    def name(self) -> str:
        return f"{self.model.replace(' ', '').lower()}-{self.number}"


class Joining(NamedTuple):
    """How links are read off the parameters."""

    symmetrize: str
    posterior_threshold: float
    cut_threshold: float | None  # for Cutnalign alone


def scoring_method(settings: AlignerSettings) -> str:
    """Name what gives the parameters: the aligner itself, or for Cutnalign its word scores."""
    return settings.word_scores if settings.aligner == "cutnalign" else settings.aligner


def joining_of(settings: AlignerSettings) -> Joining:
    cut = settings.cut_threshold if settings.aligner == "cutnalign" else None
    return Joining(settings.symmetrize, settings.posterior_threshold, cut)


def _models_of(method: str) -> list[str]:
    """List the models that a method trains. Model 6 goes on from Model 4."""
    if method == "ibm6":
        return [*_models_of("ibm4"), "Model 6"]
    return list(_CHAIN)[: _CHAIN_LENGTHS.get(method, 0)]


def schedule(settings: AlignerSettings, default_share: float = 1) -> list[Step]:
    """List the rounds of training, from Model 1 up to the aligner's own model."""
    method = scoring_method(settings)
    steps = []
    agree = method not in ("ibm1", "ibm2") if settings.agreement is None else settings.agreement
    for model in _models_of(method):
        if model == "Model 3":
            steps.append(Step("Transfer", 1, agree))
        has_table = model == "Model 2" and settings.positions == "table"
        numbers = range(1, getattr(settings, _CHAIN[model]) + 1)
        steps += [Step(model, n, agree and model not in FERTILE, has_table) for n in numbers]
    # One round of the HMM learns the rare words, from where their neighbours are linked.
    early = [n for n, step in enumerate(steps) if step.model == "HMM"][:_FIRST_FULL_ROUND]
    last = max(early, default=0)
    share = default_share if settings.early_share is None else settings.early_share
    return [step._replace(share=share) for step in steps[:last]] + steps[last:]


def _unused(settings: AlignerSettings) -> tuple[str, ...]:
    """List the aligner settings that the chosen aligner does not read."""
    method = scoring_method(settings)
    length = len(models := _models_of(method))
    unused = [name for model, name in _CHAIN.items() if model not in models]
    if not length:
        unused.append("agreement")
    if length < 3 or not settings.hmm_iterations:
        unused.append("early_share")
    if length < 2 or not settings.model2_iterations:
        unused.append("positions")
    if method != "anymalign":
        unused += SAMPLING_SETTINGS
    if settings.aligner == "cutnalign":
        unused += ["symmetrize"]
    else:
        unused += ["word_scores", "cut_threshold"]
    return tuple(unused)
