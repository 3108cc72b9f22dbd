"""All metrics for tuning. Kernels know one by its position in `ALL`."""

from collections.abc import Callable

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline
from smt_decoder.tuning.metrics.bleu import Bleu
from smt_decoder.tuning.metrics.chrf import Chrf, ChrfPlusPlus
from smt_decoder.tuning.metrics.meteor import Meteor
from smt_decoder.tuning.metrics.ter import Ter

ALL = (Bleu(), Chrf(), Ter(), Meteor(), ChrfPlusPlus())
NUMBERS = {metric.name: number for number, metric in enumerate(ALL)}


def _quality_from(number: int) -> Callable[[int, Array], float]:
    """Compile the choice among the metrics from `number` on, as a chain of comparisons."""
    quality_of_this = ALL[number].quality
    if number == len(ALL) - 1:
        return inline(lambda metric, totals: quality_of_this(totals))
    quality_of_later = _quality_from(number + 1)

    @inline
    def chosen_quality(metric: int, totals: Array) -> float:
        return quality_of_this(totals) if metric == number else quality_of_later(metric, totals)

    return chosen_quality


# Takes a metric's number and its summed statistics.
quality = _quality_from(0)
