"""Turn the surveys of a text into findings, each with its place and its remedy."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.checks.findings import Finding, Places
from smt_decoder.checks.identifier import label_names, labels_of, other_languages
from smt_decoder.checks.slips import Slip, joined, start_among
from smt_decoder.checks.survey import EDGE_LINES, Survey, Tally

# A warning takes this share of a file's lines, and this many of them.
_LEAST_SHARES = {"copies": 0.05, "mojibake": 0.01, "language": 0.15}
_LEAST_LINES = 5
# Where cleaning has dropped the lines in other languages, they must be most of a file.
_LEAST_SHARE_IF_CLEANED = 0.6
DROP_THEM = "leave them out, as --clean strict does for training text"


def conclusions(
    surveys: Sequence[Survey],
    places: Sequence[Places],
    languages: Sequence[str | None],
    is_cleaned: bool = False,
) -> Iterator[Finding]:
    """`surveys` cover the text in order. `places` and `languages` are by side."""
    least_share = _LEAST_SHARE_IF_CLEANED if is_cleaned else _LEAST_SHARES["language"]
    yield from _wrong_languages(surveys, places, languages, least_share)
    for slip in _slips(surveys):
        yield places[0].finding("slip", slip.start, _slip_problem(slip, places))
    yield from _frequent_faults([tally for survey in surveys for tally in survey.tallies], places)


def _frequent_faults(tallies: list[Tally], places: Sequence[Places]) -> Iterator[Finding]:
    by_file: dict[tuple[str, int, int], list[Tally]] = defaultdict(list)
    for tally in tallies:
        (file,), _ = places[tally.side].find(np.array([tally.first]))
        by_file[tally.kind, tally.side, file].append(tally)
    for (kind, side, file), parts in by_file.items():
        count = sum(part.lines for part in parts)
        share = count / places[side].counts[file]
        if count < _LEAST_LINES or share < _LEAST_SHARES[kind]:
            continue
        problem = {
            "copies": f"only copy their source. Translate them, or {DROP_THEM}",
            "mojibake": "have garbled letters, such as Ã© for é. The text was once read in the "
            "wrong encoding. Get it again from its origin, or mend it with ftfy",
        }[kind]
        lines = f"{count:,} lines ({share:.1%}), of which this is the first,"
        yield places[side].finding(kind, parts[0].first, f"{lines} {problem}")


def _wrong_languages(
    surveys: Sequence[Survey],
    places: Sequence[Places],
    languages: Sequence[str | None],
    least_share: float,
) -> Iterator[Finding]:
    """Find the files with many lines in another language, and tell if that is the other side's."""
    lines = np.concatenate([survey.sampled for survey in surveys])
    if len(lines) < _LEAST_LINES or not any(languages):
        return
    texts = [pa.concat_arrays([survey.samples[side] for survey in surveys]) for side in (0, 1)]
    others = [other_languages(*side) for side in zip(texts, languages, strict=True)]
    labels = list(map(labels_of, languages))
    is_swapped = (others[0] >= 0) | (others[1] >= 0)
    for side, other in ((0, 1), (1, 0)):
        if len(labels[side]) and len(labels[other]):
            is_swapped &= np.isin(others[side], labels[other])
        elif len(labels[other]):  # it is not known, so this side must read as the one that is
            is_swapped &= other_languages(texts[side], languages[other]) < 0
    for flagged, share in _files_with_many(is_swapped, lines, places[0], least_share):
        problem = (
            f"the sides look swapped in {share:.0%} of the pairs. Exchange the two files or "
            "columns, or --source-lang and --target-lang"
        )
        yield places[0].finding("swapped", lines[flagged[0]], problem)
        for found in others:
            found[flagged] = -1
    for side, found in enumerate(others):
        for flagged, share in _files_with_many(found >= 0, lines, places[side], least_share):
            commonest = label_names()[np.bincount(found[flagged]).argmax()]
            problem = (
                f"{share:.0%} of the lines do not look like {_name(languages[side])}, and most of "
                f"those look like {_name(commonest)}. Correct --{('source', 'target')[side]}-lang, "
                f"or {DROP_THEM}"
            )
            yield places[side].finding("language", lines[flagged[0]], problem)


def _files_with_many(
    flags: Array, lines: Array, places: Places, least_share: float
) -> Iterator[tuple[Array, float]]:
    """Yield the flagged samples of each file that has too many, and their share of its samples."""
    files = places.find(lines)[0]
    for file in np.unique(files[flags]):
        flagged = np.flatnonzero(flags & (files == file))
        share = len(flagged) / np.count_nonzero(files == file)
        if len(flagged) >= _LEAST_LINES and share >= least_share:
            yield flagged, share


def _name(code: str | None) -> str:
    from babel import Locale

    name = Locale("en").languages.get(str(code))
    return f"{name} ({code})" if name else str(code)


def _slips(surveys: Sequence[Survey]) -> list[Slip]:
    """Join the slips of all runs. One at the start of a run may have begun in the run before."""
    slips = list(surveys[0].slips)
    for before, survey in pairwise(surveys):
        for slip in survey.slips:
            if slip.offset and slip.start - survey.first_line < EDGE_LINES / 2 > abs(slip.offset):
                seam = np.hstack([before.edges[1], survey.edges[0]])
                first = survey.first_line - before.edges[1].shape[1]
                slip = slip._replace(start=first + start_among(seam, slip.offset))
            slips.append(slip)
    return joined(slips)


def _slip_problem(slip: Slip, places: Sequence[Places]) -> str:
    problem = f"from about here, {slip.end - slip.start:,} lines do not match their translations"
    if slip.offset is None:
        return f"{problem}, and no offset mends that. Check that both sides have the same order"
    lines = f"{abs(slip.offset):,} line{'s' * (abs(slip.offset) > 1)}"
    source, target = (side.name(slip.start) for side in places)
    if source == target:
        source, target = "the source column", "the target column"
    longer, shorter = (target, source) if slip.offset > 0 else (source, target)
    return (
        f"{problem}. They match again at an offset of {slip.offset:+}: there {longer} has {lines} "
        f"that {shorter} lacks. Delete or add {lines}, so that the two agree"
    )
