"""The aligners: which settings each takes, and the rounds that it trains in."""

from typing import TYPE_CHECKING, Any, NamedTuple

from smt_decoder.base.errors import require_range

if TYPE_CHECKING:
    from spark_smt.config.settings import TrainingSettings

ALIGNERS = ("hmm", "ibm1", "ibm2", "ibm3", "ibm4", "ibm5", "ibm6", "anymalign", "cutnalign")
POSITIONS = ("table", "diagonal")
WORD_SCORES = ("anymalign", "cooccurrence", "em")
FERTILE = ("Model 3", "Model 4", "Model 5", "Model 6")
CLIMBING = ("Transfer", *FERTILE)
ASSOCIATIVE = ("anymalign", "cooccurrence")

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
ALIGNER_SETTINGS = (
    "aligner",
    "stem_length",
    *_CHAIN.values(),
    "positions",
    "agreement",
    "early_share",
    "dictionary_weight",
    "symmetrize",
    "posterior_threshold",
    *SAMPLING_SETTINGS,
    "word_scores",
    "cut_threshold",
)


# Gold links teach the aligner when to doubt, so it can afford bolder guesses at rare words.
SUPERVISED_DEFAULTS: dict[str, Any] = {
    "stem_length": 4,
    "model1_iterations": 5,
    "hmm_iterations": 6,
}


def aligner_defaults(aligner: str) -> dict[str, Any]:
    """Return the defaults that an aligner changes.

    The IBM models take whole words, so that their parameters can translate.
    """
    if aligner not in ALIGNERS or aligner in ("hmm", "cutnalign"):
        return {}
    defaults: dict[str, Any] = {"symmetrize": "grow-diag-final-and"}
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


def scoring_method(settings: "TrainingSettings") -> str:
    """Name what gives the parameters: the aligner itself, or for Cutnalign its word scores."""
    return settings.word_scores if settings.aligner == "cutnalign" else settings.aligner


def joining_of(settings: "TrainingSettings") -> Joining:
    cut = settings.cut_threshold if settings.aligner == "cutnalign" else None
    return Joining(settings.symmetrize, settings.posterior_threshold, cut)


def _models_of(method: str) -> list[str]:
    """List the models that a method trains. Model 6 goes on from Model 4."""
    if method == "ibm6":
        return [*_models_of("ibm4"), "Model 6"]
    return list(_CHAIN)[: _CHAIN_LENGTHS.get(method, 0)]


def schedule(settings: "TrainingSettings", default_share: float = 1) -> list[Step]:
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


def _unused(settings: "TrainingSettings") -> tuple[str, ...]:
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


def check_aligner(settings: "TrainingSettings") -> None:
    """Refuse too few iterations of a model that is needed, and a setting with no effect."""
    needed = ["Model 1", *["HMM"] * (settings.aligner == "ibm6")]
    if settings.aligner != "hmm":
        needed += _models_of(settings.aligner)[-1:]
    for model, name in _CHAIN.items():
        least = int(model in needed)
        require_range(f"the number of {model} iterations", getattr(settings, name), least, 10_000)
    settings.require_defaults(_unused(settings), f"with this use of {settings.aligner}")
