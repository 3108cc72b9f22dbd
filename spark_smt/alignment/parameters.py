"""An aligner's parameters, and the M-step for all but the table of word pairs."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.model.aligner_tables import REACH
from spark_smt.alignment.cells import PairCounts
from spark_smt.alignment.climbing import FertilityCounts
from spark_smt.alignment.expectation import SideCounts, SideModel
from spark_smt.alignment.fertility import Distortion, FertilityModel
from spark_smt.alignment.lanes import LANES
from spark_smt.alignment.positions import INITIAL_TENSION, estimate_table, next_tension

SIDES = ("source", "target")
NO_TABLE = np.zeros(0, np.float32)
# The share of the jump weight that is spread evenly, so that no jump becomes impossible.
_JUMP_SMOOTHING = 0.05
# The distribution of all words, or classes, counts as so many observations of each.
_FERTILITY_SMOOTHING = 16
_DISTORTION_SMOOTHING = 50


class Parameters(NamedTuple):
    """All parameters of both directions, in memory."""

    model: str  # whose posteriors they give
    seed: str  # the last model without fertility, from whose links Models 3 and 4 climb
    # One table serves both directions; of two, the first generates the source.
    # With none, all pairs are alike.
    tables: list[PairCounts]
    sides: list[SideModel]
    fertility: list[FertilityModel]  # none before the transfer to Model 3
    classes: list[Array]  # [word] of each side, for Model 4


def initial_model(words: int, other_words: int, longest: int) -> SideModel:
    """Return the parameters that EM starts from, for sentences of up to `longest` words.

    The emissions are uniform, given a count of 1 in every cell. The jumps favour the next word.
    """
    distances = np.arange(-longest - 2 * LANES, longest + 2 * LANES + 1)
    return SideModel(
        np.full(words, 1 / other_words, np.float32),
        np.full(words, 1 / words, np.float32),
        _jump_weights(np.exp(-np.abs(distances - 1) / 2)),
        NO_TABLE,
        np.array([INITIAL_TENSION]),
    )


def scales_of(totals: Array) -> Array:
    """Return one over each word's total count, or 0 for a word that has none."""
    return np.divide(1, totals, out=np.zeros(len(totals)), where=totals > 0).astype(np.float32)


def maximize(counts: SideCounts, totals: Array, previous: SideModel, model: str) -> SideModel:
    """Run the M-step for one side. The parameters of models other than `model` stay as they are."""
    nulls = np.maximum(counts.nulls, 0)
    new = previous._replace(
        scales=scales_of(totals), nulls=(nulls / (nulls.sum() or 1)).astype(np.float32)
    )
    if model == "HMM" and counts.jumps.any():
        return new._replace(jumps=_jump_weights(counts.jumps))
    if model == "Model 2" and len(counts.positions):
        return new._replace(positions=estimate_table(counts.positions, is_distortion=False))
    if model == "Model 2":
        return new._replace(tension=np.array([next_tension(new.tension[0], counts.tension)]))
    return new


def maximize_fertility(counts: FertilityCounts, positions: Array) -> FertilityModel:
    """Run the M-step for the fertilities, p1 and the distortions of Models 3 and 4."""
    heads = _smoothed(counts.distortion.heads, _DISTORTION_SMOOTHING)
    # Within a tablet no jump is 0, so that column stays empty.
    forward_jumps = _smoothed(counts.distortion.others[:, 1:], _DISTORTION_SMOOTHING)
    others = np.pad(forward_jumps, ((0, 0), (1, 0)))
    # The last entries stand for many jumps each.
    heads[..., [0, -1]] /= REACH
    others[..., -1] /= REACH
    from_null, from_others = counts.spontaneous
    return FertilityModel(
        _smoothed(counts.fertilities, _FERTILITY_SMOOTHING),
        np.array([np.clip(from_null / max(from_others, 1), 1e-3, 0.5)]),
        estimate_table(positions, is_distortion=True),
        Distortion(heads, others),
    )


def _smoothed(counts: Array, strength: float) -> Array:
    """Normalise counts along the last axis, smoothed towards the distribution of all rows.

    That distribution counts as `strength` observations. Negative counts are taken as 0: shifting
    shares between counts may have left some just below zero.
    """
    counts = np.maximum(counts, 0)
    common = counts.reshape(-1, counts.shape[-1]).sum(axis=0) + 0.1
    counts = counts + strength * common / common.sum()
    return counts / counts.sum(axis=-1, keepdims=True)


def _jump_weights(counts: Array) -> Array:
    """Return the HMM's smoothed jump weights in one row, and the same reversed in a second."""
    weights = (1 - _JUMP_SMOOTHING) * counts / counts.sum() + _JUMP_SMOOTHING / len(counts)
    return np.stack([weights, weights[::-1]]).astype(np.float32)
