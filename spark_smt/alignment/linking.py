"""Run an aligner's model over sentence pairs. Training and a saved aligner share this."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.links.symmetrize import LINK_MASK, LINK_SHIFT, links_above, symmetrize
from spark_smt.alignment import climbing, expectation
from spark_smt.alignment.association import multiply_directions
from spark_smt.alignment.cells import Cells, new_cells, read_counts
from spark_smt.alignment.cuts import cut_all
from spark_smt.alignment.expectation import AGREED, SEPARATE, UNCHANGED, Side, Task, expect
from spark_smt.alignment.parameters import NO_TABLE, Parameters
from spark_smt.alignment.positions import TABLE_SIZE
from spark_smt.config.aligner import ASSOCIATIVE, FERTILE, Joining

_SIMPLE = {"Model 1": expectation.MODEL_1, "Model 2": expectation.MODEL_2, "HMM": expectation.HMM}
_CLIMBS = {
    "Transfer": climbing.TRANSFER,
    "Model 3": climbing.MODEL_3,
    "Model 4": climbing.MODEL_4,
    "Model 5": climbing.MODEL_5,
    "Model 6": climbing.MODEL_6,
}
_LEAST_LISTED = 0.01


class Expected(NamedTuple):
    """The results of an E-step over some sentence pairs."""

    cells: list[Cells]  # with the product of both posteriors, or with each direction's
    sides: list[Side]
    fertility: list[climbing.FertilityCounts]


class Details(NamedTuple):
    """The posteriors and scores that go with some pairs' links."""

    candidates: Ragged  # the links, and all other cells with a posterior worth listing
    posteriors: Array  # of each: the geometric mean of both directions'
    scores: Array  # [pair]: the log-likelihood per word, averaged over both directions


def filled_cells(parameters: Parameters, source: Ragged, target: Ragged) -> list[Cells]:
    """Return the sentence pairs' cells for each table, filled with the word pairs' counts.

    Before the first iteration there is no table, and one set of cells is filled with 1.
    """
    words = [len(side.scales) for side in parameters.sides]
    cells = [new_cells(source, target, words[0])]
    cells += [cells[0]._replace(values=cells[0].values.copy()) for _ in parameters.tables[1:]]
    if not parameters.tables:
        cells[0].values.fill(1)
    for direction_cells, table in zip(cells, parameters.tables, strict=False):
        read_counts(direction_cells, table, words[1])
    return cells


def expect_all(
    parameters: Parameters,
    texts: list[Ragged],
    agree: bool,
    find_links: bool = False,
    counts_positions: bool = False,
    counts_jumps: bool = False,
    fills_cells: bool = True,
) -> Expected:
    """Run the E-step of the parameters' model over the source and target `texts`.

    Models 3 and 4 first run their seed model, and climb from its links. With `agree`, one set of
    cells holds the product of both directions' posteriors; otherwise each direction has its own.
    Without `fills_cells` their content is of no use, and the E-step is quicker.
    """
    model = parameters.model
    cells = filled_cells(parameters, *texts)
    table_size = TABLE_SIZE if counts_positions else 0
    sides = [
        expectation.new_side(text, side_model, table_size)
        for text, side_model in zip(texts, parameters.sides, strict=True)
    ]
    if len(cells) == 1 and (model in FERTILE or not agree):
        cells.append(cells[0]._replace(values=cells[0].values.copy()))
    output = UNCHANGED if model in FERTILE or not fills_cells else AGREED if agree else SEPARATE
    reverse = cells[1].values if len(cells) > 1 else NO_TABLE
    task = Task(
        _SIMPLE[parameters.seed], output, find_links or model in _CLIMBS, reverse, counts_jumps
    )
    expect(cells[0], sides[0], sides[1], task)
    counts = []
    if model in _CLIMBS:
        for observed, other in ((0, 1), (1, 0)):
            counts.append(climbing.new_counts(len(parameters.classes[other])))
            direction = climbing.Direction(
                model=_CLIMBS[model],
                parameters=parameters.fertility[observed],
                counts=counts[-1],
                observed_classes=parameters.classes[observed],
                state_classes=parameters.classes[other],
                values=cells[min(observed, len(cells) - 1)].values,
                is_reverse=bool(observed),
            )
            climbing.climb(sides[observed], sides[other], direction)
    if agree and model in FERTILE:
        np.multiply(cells[0].values, cells[1].values, cells[0].values)
    return Expected(cells[:1] if agree else cells, sides, counts)


def word_scores(parameters: Parameters, texts: list[Ragged]) -> tuple[Cells, Array]:
    """Return cells of word scores and each pair's lexical weights; see `multiply_directions`."""
    cells = filled_cells(parameters, *texts)
    scales = parameters.sides[0].scales, parameters.sides[1].scales
    weights = multiply_directions(cells[0].values, cells[-1].values, texts[0], texts[1], scales)
    return cells[0], weights


def link(
    parameters: Parameters, texts: list[Ragged], joining: Joining, with_details: bool = False
) -> tuple[Ragged, Details | None]:
    """Link the words of sentence pairs: by Cutnalign, a posterior threshold or a heuristic.

    Also return the posteriors and scores if `with_details`, and else None.
    """
    widths = texts[1].lengths
    if joining.cut_threshold is not None:
        cut = word_scores(parameters, texts)[0]
        cut_all(cut.values, texts[0].lengths, widths, joining.cut_threshold)
        links = links_above(cut.values, cut.pair_offsets, widths, 0.5)
        if not with_details:
            return links, None
    if parameters.model in ASSOCIATIVE:
        cells, sides = _expect_by_scores(parameters, texts)
    else:
        fills_cells = with_details or joining.symmetrize == "posterior"
        (cells,), sides, _ = expect_all(
            parameters, texts, agree=True, find_links=True, fills_cells=fills_cells
        )
    if joining.symmetrize == "posterior":
        least_product = joining.posterior_threshold**2
        links = links_above(cells.values, cells.pair_offsets, widths, least_product)
    elif joining.cut_threshold is None:
        of_source, of_target = (side.sentences.with_values(side.best_links) for side in sides)
        links = symmetrize(of_source, of_target, joining.symmetrize)
    return links, details_of(cells, sides, links) if with_details else None


def _expect_by_scores(parameters: Parameters, texts: list[Ragged]) -> tuple[Cells, list[Side]]:
    """Derive posteriors from word scores, by running Model 1 with the scores as emissions.

    Word scores are no model, but normalised over a row or a column they serve as posteriors.
    """
    cells = word_scores(parameters, texts)[0]
    sides = [
        expectation.new_side(text, side_model._replace(scales=np.ones_like(side_model.scales)))
        for text, side_model in zip(texts, parameters.sides, strict=True)
    ]
    task = Task(expectation.MODEL_1, AGREED, find_links=True, reverse=NO_TABLE)
    expect(cells, sides[0], sides[1], task)
    return cells, sides


def details_of(cells: Cells, sides: list[Side], links: Ragged) -> Details:
    """Collect the posteriors of the links and of other likely cells, and each pair's score."""
    widths = sides[1].sentences.lengths

    def cells_of(positions: Ragged) -> Array:
        pairs = positions.row_of_each_value()
        rows = positions.values >> LINK_SHIFT
        return cells.pair_offsets[pairs] + rows * widths[pairs] + (positions.values & LINK_MASK)

    is_listed = cells.values >= _LEAST_LISTED**2
    is_listed[cells_of(links)] = True
    is_listed[cells.pair_offsets[-1] :] = False
    candidates = links_above(is_listed, cells.pair_offsets, widths, 0)
    source, target = (side.log_likelihoods / side.sentences.lengths for side in sides)
    posteriors = np.sqrt(np.minimum(cells.values[cells_of(candidates)], 1))
    return Details(candidates, posteriors, (source + target) / 2)
