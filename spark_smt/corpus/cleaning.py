"""Which sentence pairs are left out of training, and why."""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.checks.conclusions import FATAL_SHARE
from spark_smt.config.components import STRICT
from spark_smt.config.settings import TrainingSettings

# These are always counted. A pair is undecodable if it is, else under the first that applies.
BASIC_OUTCOMES = ("kept", "empty", "too_long", "length_ratio", "undecodable")
NOISE_OUTCOMES = ("copy", "wrong_language", "no_translation", "slip", "mojibake")
OUTCOMES = (*BASIC_OUTCOMES, *NOISE_OUTCOMES, "repeat", "held_out", "off_domain")
KEPT = 0
BAD_BYTES, COPY, WRONG_LANGUAGE, NO_TRANSLATION, SLIP, MOJIBAKE = range(4, 10)
REPEAT, HELD_OUT, OFF_DOMAIN = range(10, 13)
# Whoever asks for strict cleaning expects noise, so only a text with little else is a mistake.
_FATAL_SHARE_IF_STRICT = 0.9


def by_name(counts: Array) -> dict[str, int]:
    """Name the counts of the outcomes. Any but the basic ones is listed only if it occurs."""
    named = zip(OUTCOMES, counts.tolist(), strict=True)
    return {name: count for name, count in named if count or name in BASIC_OUTCOMES}


def report_outcomes(outcomes: dict[str, int]) -> None:
    """Say what cleaning did, if there were pairs. Refuse a corpus of which nothing is left."""
    if not (total := sum(outcomes.values())):
        return
    reasons = _reasons(outcomes)
    if not outcomes["kept"]:
        remedy = "Check the files, or raise --max-length and --max-ratio"
        if outcomes.get("wrong_language"):
            remedy = "Check the languages, and that the two sides are not swapped"
        raise InputError(f"none of the {total} pairs is usable ({reasons}). {remedy}")
    log.info("Kept %d of %d pairs; left out: %s", outcomes["kept"], total, reasons)


def fatal_share_of_noise(settings: TrainingSettings) -> float:
    """Return the share of noise from which a text is likelier a mistake than merely dirty."""
    return _FATAL_SHARE_IF_STRICT if settings.clean == STRICT else FATAL_SHARE


def require_mostly_sound(outcomes: dict[str, int], settings: TrainingSettings) -> None:
    """Refuse a corpus of which cleaning has left too little."""
    noise = sum(outcomes.get(name, 0) for name in NOISE_OUTCOMES)
    if noise > fatal_share_of_noise(settings) * (noise + outcomes["kept"]):
        flag = "--no-checks" if settings.clean == STRICT else "--clean strict"
        raise InputError(
            f"only {outcomes['kept']} of the {sum(outcomes.values())} pairs are usable "
            f"({_reasons(outcomes)}). Check the files. To take just those, give {flag}"
        )


def _reasons(outcomes: dict[str, int]) -> str:
    return ", ".join(
        f"{count} {name.replace('_', ' ')}" for name, count in outcomes.items() if name != "kept"
    )


def classify_pairs(source_lengths: Array, target_lengths: Array, limits: TrainingSettings) -> Array:
    """Return each pair's index in `OUTCOMES`, as far as the lengths of its sides decide it."""
    shorter = np.minimum(source_lengths, target_lengths)
    longer = np.maximum(source_lengths, target_lengths)
    lopsided = longer > limits.max_ratio * np.maximum(shorter, 1)
    return np.select([shorter == 0, longer > limits.max_length, lopsided], [1, 2, 3], KEPT)
