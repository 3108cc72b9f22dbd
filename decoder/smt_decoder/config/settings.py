"""Settings that a model remembers. The command line imports this, so it stays light."""

import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from smt_decoder.base.errors import InputError, require_range
from smt_decoder.config.arguments import checked
from smt_decoder.config.declaring import check_declared, documented, flag_of, setting
from smt_decoder.config.searches import CHART, COMMON_SETTINGS, SEARCHES

# A hypothesis tracks the words covered past its first gap in one 64-bit window.
MAX_DISTORTION_LIMIT = 63
MOST_GAPS = 2  # in a rule
METRICS = ("BLEU", "chrF", "TER")
TUNING_METRICS = (*METRICS, "METEOR", "chrF++")
USUAL_METRICS = ("BLEU", "chrF", "chrF++", "TER", "WER", "SER", "NIST")
ALL_METRICS = (*USUAL_METRICS, "METEOR")
OPTIMIZERS = ("mira", "mert")
MOST_NBEST = 100_000
TIMED_FORMATS = ("ctm", "wav")
LATTICE_FORMATS = ("nbest", "cn", "plf", "slf")
# The defaults for speech: in seconds, in words, and as a natural logarithm.
PAUSE = 0.5
PIECE_WORDS = 60
LATTICE_BEAM = 15.0
# Of other text, in words. The search's memory grows with a piece's length.
LONGEST_PIECE = 1000
# The newest version of the rules that turn raw text into tokens.
TEXT_RULES = 3
# The defaults for search graphs: phrases for each source word, and candidates for each line.
GRAPH_SIZE = 10
CANDIDATES = 100
SCORER_INPUTS = ("text", "tokens", "pairs")
CONSTRAINTS = ("distortion", "window", "ibm", "itg")
SYMMETRIZATIONS = (
    "posterior",
    "intersect",
    "union",
    "grow-diag",
    "grow-diag-final",
    "grow-diag-final-and",
)


@documented
@checked
@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """How widely the decoder searches."""

    pop_limit: int = setting(
        400,
        "The most hypotheses that cube pruning offers to each stack. A grammar's chart scores "
        "twice as many, as half turn out too low.",
        within=(1, 1_000_000),
    )
    stack_size: int = setting(
        200, "Hypotheses that each stack keeps (histogram pruning).", within=(1, 10**18)
    )
    beam_threshold: float = setting(
        1e-5,
        "Drop a hypothesis below this share of the best one's probability. The share rises as "
        "the pop limit is used up. A higher pop limit lowers it for a grammar. 0 drops none.",
        within=(0, 1),
    )
    distortion_limit: int = setting(
        6,
        "The longest jump between source phrases, in words. 0 is monotone.",
        within=(0, MAX_DISTORTION_LIMIT),
    )
    span_limit: int = setting(
        10,
        "For chart: the most source words under a rule with gaps. Longer stretches are glued "
        "together in their order.",
        within=(1, 100),
    )
    table_limit: int = setting(
        20, "Translations kept for each source phrase. 0 keeps all.", within=(0, 10**18)
    )
    mbr: int = setting(
        0,
        "Of so many best distinct translations, choose the one with the least Bayes risk. "
        "0 takes the best by model score.",
        within=(0, 10_000),
    )
    mbr_scale: float = setting(
        10.0,
        "How much more the Bayes risk counts translations with a higher model score. "
        "The scores are those of L1-normalised weights.",
        within=(0, 1_000_000),
    )
    method: str = setting(
        "beam",
        "The search. The monotone one is exact, and ibm4 and ibm2 go word by word. "
        "A hierarchical model has only chart.",
        choices=SEARCHES,
        flag="--search",
    )
    constraint: str = setting(
        "distortion",
        "A constraint on reordering, besides the distortion limit.",
        choices=CONSTRAINTS,
    )
    constraint_size: int = setting(
        4,
        "For window, how many places a word may move. For ibm, how many of the first "
        "untranslated words the next phrase may start at.",
        within=(1, MAX_DISTORTION_LIMIT),
    )
    walls: bool = setting(default=False, help="Reorder nothing across punctuation.")
    swaps: bool = setting(
        default=False, help="For monotone: two neighbouring phrases may change places."
    )
    polish: bool = setting(
        default=False, help="For greedy: start from the beam search's translation."
    )
    queue_size: int = setting(
        20, "For ibm4 and ibm2: hypotheses for each set of covered words.", within=(1, 1_000_000)
    )
    quantize: bool = setting(
        default=False,
        help="Compile the language models with scores of 8 bits, into under half the memory.",
    )

    def stored(self) -> dict[str, Any]:
        """Return the manifest's `search`. An unset newer field is left out, to keep identities."""
        unset = {"quantize": False, "span_limit": SearchSettings.span_limit}.items()
        if self.method == CHART:
            unset = {"quantize": False}.items()
        return {name: value for name, value in asdict(self).items() if (name, value) not in unset}

    def __post_init__(self) -> None:
        check_declared(self)
        if not self.mbr and self.mbr_scale != SearchSettings.mbr_scale:
            raise InputError("--mbr-scale has no effect without --mbr. Give both or neither")
        # The other settings may be a model's own, stored for its usual search.
        names = ("constraint", "constraint_size", "walls", "swaps", "polish", "queue_size")
        changed = [name for name in names if getattr(self, name) != getattr(SearchSettings, name)]
        require_effect(self, changed)


def search_for(settings: SearchSettings, main_table: str) -> SearchSettings:
    """Return the settings as they apply to a model. Refuse those for another kind of model.

    The default search stands for the first one that reads the model's main table.
    """
    able = [name for name, search in SEARCHES.items() if search.table == main_table]
    if settings.method == SearchSettings.method:
        settings = replace(settings, method=able[0])
    if settings.method not in able:
        wanted = f"only the {able[0]}" if len(able) == 1 else f"no {settings.method}"
        raise InputError(f"this model takes {wanted} search. Leave --search out")
    read = {name for method in able for name in SEARCHES[method].settings}
    for name in ("distortion_limit", "span_limit"):
        if name not in read and getattr(settings, name) != getattr(SearchSettings, name):
            require_effect(settings, [name])
    return settings


def require_effect(settings: SearchSettings, names: list[str]) -> None:
    """Refuse any of the named settings that the chosen search does not read."""
    used = {*SEARCHES[settings.method].settings, *COMMON_SETTINGS}
    if settings.polish and "polish" in used:
        used |= set(SEARCHES["beam"].settings)
    if settings.constraint not in ("window", "ibm"):
        used.discard("constraint_size")
    for name in names:
        if name not in used:
            flag = flag_of(settings, name)
            raise InputError(f"{flag} has no effect on this search. Leave it out")


@checked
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
    # The version of the tokenising rules. Stored models with none have the first.
    rules: int = 1
    # The marks that are letters on each side, as `WordMarks` takes them. Training learns them from
    # version 3 of the rules on, and until then they are None.
    source_marks: str | None = None
    target_marks: str | None = None

    def __post_init__(self) -> None:
        require_range("--text-rules", self.rules, 1, TEXT_RULES)
        for code in (self.source_lang, self.target_lang):
            if code is not None and not re.fullmatch(r"[A-Za-z]{2,3}([-_][A-Za-z0-9]+)*", code):
                raise InputError(f"{code!r} is not a language code: use one like fr or pt-BR")
        for place in f"{self.source_marks or ''} {self.target_marks or ''}".split():
            if not re.fullmatch(r"\Wa|a[\W\d]a?", place):
                raise ValueError("bad marks")

    @property
    def learns_spelling(self) -> bool:
        """Whether the rules learn which marks are letters, and record unusual spacing."""
        return self.rules > 2 and not self.tokenized

    @property
    def unlearned(self) -> "TextSettings":
        """The same settings as they were before any corpus was read."""
        return replace(self, source_marks=None, target_marks=None)

    def marks_of(self, side: str) -> str | None:
        """Return the marks that are letters on a side. A further language has none."""
        return {"source": self.source_marks, "target": self.target_marks}.get(side)

    def lang_of(self, side: str) -> str | None:
        """Return the language of "source", of "target", or of "also-" and a language."""
        return {"source": self.source_lang, "target": self.target_lang}.get(
            side, side.removeprefix("also-")
        )

    def stored(self) -> dict[str, Any]:
        """Return the manifest's `text`. An unset newer field is left out, to keep identities."""
        unset = {"spoken": False, "rules": 1, "source_marks": None, "target_marks": None}.items()
        return {name: value for name, value in asdict(self).items() if (name, value) not in unset}


@documented
@checked
@dataclass(frozen=True, kw_only=True)
class ProtectionSettings:
    """What comes through translation unchanged, besides tags, placeholders, paths and the like."""

    keep_numbers: bool = setting(
        default=False,
        help="Leave numbers as they are typed, and not as the target language writes them.",
    )
    protect: Sequence[str] = setting(
        (), "Regular expressions for further text that must not be translated.", metavar="REGEX"
    )

    def __post_init__(self) -> None:
        import regex

        for pattern in self.protect:
            try:
                regex.compile(pattern)
            except (regex.error, ValueError, OverflowError, RecursionError) as error:
                raise InputError(
                    f"--protect {pattern!r} is no regular expression ({error}). Mend it"
                ) from None

    def require_effect(self, is_raw: bool, is_written: bool) -> None:
        """Refuse a setting that does nothing to text that is tokenised, or that is speech."""
        if self.protect and not (is_raw and is_written):
            raise InputError("--protect has no effect on tokenised text or speech. Leave it out")
        if self.keep_numbers and not is_raw:
            raise InputError("--keep-numbers has no effect on tokenised text. Leave it out")


@documented
@checked
@dataclass(frozen=True, kw_only=True)
class SpeechSettings:
    """What is done to spoken language before it is translated. None leaves it to the model."""

    clean_up: bool | None = setting(
        None,
        "Drop noise marks, fillers, broken-off words and stutters, and join spelled acronyms. "
        "By default a model that was trained for speech does, unless the input is tokenised.",
    )
    max_words: int | None = setting(
        None,
        f"Translate a longer line in pieces; 0 never does. By default {PIECE_WORDS} for a model "
        f"that was trained for speech and for words with times, and otherwise {LONGEST_PIECE}.",
        within=(0, 10**9),
    )

    def __post_init__(self) -> None:
        check_declared(self)


@documented
@checked
@dataclass(frozen=True)
class TuningSettings:
    """The arguments of `tune` that decide its result."""

    seed: int = setting(
        0, "The same seed gives the same weights, with any number of threads.", within=(0, None)
    )
    iterations: int = setting(
        12,
        "The most rounds of optimising in a run. It ends sooner if nothing is gained.",
        within=(1, None),
    )
    optimizer: str | None = setting(
        None, "By default, the one that the model names.", choices=OPTIMIZERS
    )
    metric: str = setting(
        "auto",
        "The metric to tune for. auto is BLEU, or chrF++ if the target has marks that are letters.",
        choices=("auto", *TUNING_METRICS),
    )
    runs: int = setting(
        1, "Tune so many times from the same start, and average the weights.", within=(1, None)
    )

    def __post_init__(self) -> None:
        check_declared(self)

    def for_text(self, text: TextSettings) -> "TuningSettings":
        """Settle the metric for a model. BLEU would cut its words at the marks that are letters."""
        if self.metric != "auto":
            return self
        return replace(self, metric="chrF++" if text.target_marks else "BLEU")


def thread_count(threads: int | None) -> int:
    """Return the threads to use. None means one for each core that this process may run on."""
    if threads is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    require_range("the number of threads", threads, 1)
    return threads
