"""Settings that a model remembers. The command line imports this, so it stays light."""

import os
import re
from dataclasses import asdict, dataclass
from typing import Any

from smt_decoder.base.errors import InputError, require_choice, require_range

# A hypothesis tracks the words covered past its first gap in one 64-bit window.
MAX_DISTORTION_LIMIT = 63
METRICS = ("BLEU", "chrF", "TER")
ALL_METRICS = (*METRICS, "WER", "SER", "NIST")  # tuning takes only the first
OPTIMIZERS = ("mira", "mert")
MOST_NBEST = 100_000
TIMED_FORMATS = ("ctm", "wav")
LATTICE_FORMATS = ("nbest", "cn", "plf", "slf")
# The defaults for speech: in seconds, in words, and as a natural logarithm.
PAUSE = 0.5
PIECE_WORDS = 60
LATTICE_BEAM = 15.0
# The defaults for search graphs: phrases for each source word, and candidates for each line.
GRAPH_SIZE = 10
CANDIDATES = 100
SCORER_INPUTS = ("text", "tokens", "pairs")
CONSTRAINTS = ("distortion", "window", "ibm", "itg")
# Each one's line in weights.txt.
WORD_BASED = {"ibm4": "IBM4", "ibm2": "IBM2"}
_PRUNING = ("pop_limit", "beam_threshold", "distortion_limit")
_REORDERING = ("distortion_limit", "constraint", "constraint_size", "walls")
# The settings that each search reads, besides the table limit and those of minimum Bayes risk.
SEARCHES = {
    "beam": (*_PRUNING, "stack_size", *_REORDERING),
    "monotone": ("swaps",),
    "greedy": (*_REORDERING, "polish"),
    **dict.fromkeys(WORD_BASED, (*_PRUNING, "queue_size")),
}


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """How widely the decoder searches.

    Attributes:
        pop_limit: Hypotheses that cube pruning offers to each stack.
        stack_size: Hypotheses that each stack keeps (histogram pruning).
        beam_threshold: Drop a hypothesis below this share of the best one's probability
            (threshold pruning). 0 drops none.
        distortion_limit: The longest jump between source phrases, in words. 0 is monotone.
        table_limit: Translations kept for each source phrase. 0 keeps all.
        mbr: Of so many best distinct translations, choose the one with the least Bayes risk.
            0 takes the best by model score.
        mbr_scale: How much more the risk counts translations with a higher model score.
            The scores are first divided by the summed sizes of the weights.
        method: The search: "beam", "monotone" (exact), "greedy", or word by word, "ibm4" or "ibm2".
        constraint: On reordering, besides the distortion limit: "window", "ibm" or "itg".
            "distortion" adds none.
        constraint_size: For "window", how many places a word may move. For "ibm", how many of the
            first untranslated words the next phrase may start at.
        walls: Nothing is reordered across punctuation.
        swaps: For "monotone": two neighbouring phrases may change places.
        polish: For "greedy": start from the beam search's translation.
        queue_size: For the word-based searches: hypotheses for each set of covered words.
    """

    pop_limit: int = 400
    stack_size: int = 200
    beam_threshold: float = 1e-5
    distortion_limit: int = 6
    table_limit: int = 20
    mbr: int = 0
    mbr_scale: float = 10.0
    method: str = "beam"
    constraint: str = "distortion"
    constraint_size: int = 4
    walls: bool = False
    swaps: bool = False
    polish: bool = False
    queue_size: int = 20

    def __post_init__(self) -> None:
        require_range("the pop limit", self.pop_limit, 1, 1_000_000)
        require_range("the stack size", self.stack_size, 1, 10**18)
        require_range("the beam threshold", self.beam_threshold, 0, 1)
        require_range("the distortion limit", self.distortion_limit, 0, MAX_DISTORTION_LIMIT)
        require_range("the table limit", self.table_limit, 0, 10**18)
        require_range("the length of the list for --mbr", self.mbr, 0, 10_000)
        require_range("--mbr-scale", self.mbr_scale, 0, 1_000_000)
        if not self.mbr and self.mbr_scale != SearchSettings.mbr_scale:
            raise InputError("--mbr-scale has no effect without --mbr. Give both or neither")
        require_choice("search", self.method, SEARCHES)
        require_choice("constraint", self.constraint, CONSTRAINTS)
        require_range("the constraint's size", self.constraint_size, 1, MAX_DISTORTION_LIMIT)
        require_range("the queue size", self.queue_size, 1, 1_000_000)
        # The others may be a model's own, for its usual search.
        newer = ("constraint", "constraint_size", "walls", "swaps", "polish", "queue_size")
        require_effect(self, [n for n in newer if getattr(self, n) != getattr(SearchSettings, n)])


def require_effect(settings: SearchSettings, names: list[str]) -> None:
    used = {*SEARCHES[settings.method], "method", "table_limit", "mbr", "mbr_scale"}
    used |= set(SEARCHES["beam"]) if settings.polish and settings.method == "greedy" else set()
    used -= set() if settings.constraint in ("window", "ibm") else {"constraint_size"}
    for name in [name for name in names if name not in used]:
        raise InputError(f"--{name.replace('_', '-')} has no effect on this search. Leave it out")


@dataclass(frozen=True, kw_only=True)
class TextSettings:
    """How raw text becomes the model's words, and back."""

    source_lang: str | None = None
    target_lang: str | None = None
    tokenized: bool = False
    # The tables spell ' as &apos; and so on, as those of an imported Moses system do.
    moses_escapes: bool = False
    # The source side has no case and no punctuation.
    spoken: bool = False

    def __post_init__(self) -> None:
        for code in (self.source_lang, self.target_lang):
            if code is not None and not re.fullmatch(r"[A-Za-z]{2,3}([-_][A-Za-z0-9]+)*", code):
                raise InputError(f"{code!r} is not a language code: use one like fr or pt-BR")

    def stored(self) -> dict[str, Any]:
        """With no mention of `spoken` unless it is set, so older models keep their identity."""
        return {name: value for name, value in asdict(self).items() if name != "spoken" or value}


@dataclass(frozen=True, kw_only=True)
class SpeechSettings:
    """What is done to spoken language before it is translated. None leaves it to the model.

    Attributes:
        clean_up: Drop noise marks, fillers, broken-off words and stutters, and join spelled
            acronyms. By default a model that was trained as `spoken` does, unless `tokenized`.
        max_words: Translate a longer line in pieces; 0 never does. By default 60 for such a
            model and for words with times, and otherwise 0.
    """

    clean_up: bool | None = None
    max_words: int | None = None

    def __post_init__(self) -> None:
        require_range("--max-words", self.max_words or 0, 0, 10**9)


@dataclass(frozen=True)
class TuningSettings:
    """The arguments of `tune` that decide its result."""

    seed: int = 0
    iterations: int = 12
    optimizer: str | None = None
    metric: str = "BLEU"
    runs: int = 1

    def __post_init__(self) -> None:
        require_range("the seed", self.seed, 0)
        require_range("the number of iterations", self.iterations, 1)
        require_range("the number of runs", self.runs, 1)
        require_choice("metric", self.metric, METRICS)
        if self.optimizer is not None:
            require_choice("optimizer", self.optimizer, OPTIMIZERS)


def thread_count(threads: int | None) -> int:
    """The threads to use; None means one for each core that this process may run on."""
    if threads is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    require_range("the number of threads", threads, 1)
    return threads
