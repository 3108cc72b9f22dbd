"""Turn the surveys of a text into findings, each with its place and its remedy."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import utf8_bytes
from smt_decoder.checks.findings import Finding, Places
from smt_decoder.checks.identifier import label_names, labels_of, other_languages
from smt_decoder.checks.slips import Slip, find_slips, long_slips, start_among
from smt_decoder.checks.survey import EDGE_LINES, Survey, Tally

# A warning takes this share of a file's lines, and this many of them.
_LEAST_SHARES = {"copies": 0.05, "mojibake": 0.01, "language": 0.15}
_LEAST_LINES = 5
# Where cleaning has dropped the lines in other languages, they must be half of a file.
_LEAST_SHARE_IF_CLEANED = 0.5
DROP_THEM = "leave them out, as spark-smt clean does"


def conclusions(
    surveys: Sequence[Survey],
    places: Sequence[Places],
    languages: Sequence[str | None],
    is_cleaned: bool = False,
) -> Iterator[Finding]:
    """`surveys` cover the text in order. `places` and `languages` are by side."""
    least_share = _LEAST_SHARE_IF_CLEANED if is_cleaned else _LEAST_SHARES["language"]
    yield from _wrong_languages(surveys, places, languages, least_share)
    slips = _slips(surveys, sum(places[0].counts))
    for before, slip in pairwise([Slip(0, 0, 0), *slips]):
        adjoins = slip.start - before.end < EDGE_LINES / 2 + abs(before.offset or 0)
        problem = _slip_problem(slip, (before.offset or 0) * adjoins, places)
        yield places[0].finding("slip", slip.start, problem)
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
    texts = [pa.concat_arrays([survey.samples[side] for survey in surveys]) for side in (0, 1)]
    if np.count_nonzero(utf8_bytes(texts[0]).lengths) < _LEAST_LINES or not any(languages):
        return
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
            "columns, or the two languages"
        )
        yield places[0].finding("swapped", lines[flagged[0]], problem)
        for found in others:
            found[flagged] = -1
    for side, found in enumerate(others):
        for flagged, share in _files_with_many(found >= 0, lines, places[side], least_share):
            commonest = label_names()[np.bincount(found[flagged]).argmax()]
            problem = (
                f"{share:.0%} of the lines do not look like {_name(languages[side])}, and most of "
                f"those look like {_name(commonest)}. Correct the stated language, "
                f"or {DROP_THEM}"
            )
            yield places[side].finding("language", lines[flagged[0]], problem)


def _files_with_many(
    flags: Array, lines: Array, places: Places, least_share: float
) -> Iterator[tuple[Array, float]]:
    """Yield the flagged samples of each file that has too many, and their share of its samples."""
    files = places.find(lines)[0]
    for file in np.flatnonzero(np.bincount(files[flags]) >= _LEAST_LINES):
        flagged = np.flatnonzero(flags & (files == file))
        share = len(flagged) / np.count_nonzero(files == file)
        if share >= least_share:
            yield flagged, share


def _name(code: str | None) -> str:
    from babel import Locale

    name = Locale("en").languages.get(str(code))
    return f"{name} ({code})" if name else str(code)


def _slips(surveys: Sequence[Survey], size: int) -> list[Slip]:
    """Return the slips of all runs, and of the seams between them."""
    slips = list(surveys[0].slips)
    for before, survey in pairwise(surveys):
        seam = np.hstack([before.edges[1], survey.edges[0]])
        first = survey.first_line - before.edges[1].shape[1]
        slips += [slip.moved(first) for slip in find_slips(seam) if slip.offset]
        for slip in survey.slips:
            # One at the start of a run may have begun in the run before.
            if slip.offset and slip.start - survey.first_line < EDGE_LINES / 10:
                slip = slip._replace(start=min(slip.start, first + start_among(seam, slip.offset)))
            slips.append(slip)
    return long_slips(slips, size)


def _slip_problem(slip: Slip, offset_before: int, places: Sequence[Places]) -> str:
    """`offset_before` is that of a slip that ends where this one starts, or else 0."""
    end = places[0].describe(slip.end - 1)
    problem = f"from about here up to {end}, the lines do not match their translations"
    if slip.offset is None:
        return f"{problem}, and no offset mends that. Check that both sides have the same order"
    change = slip.offset - offset_before
    lines = f"{abs(change):,} line{'s' * (abs(change) > 1)}"
    source, target = (side.name(slip.start) for side in places)
    if source == target:
        source, target = "the source column", "the target column"
    longer, shorter = (target, source) if change > 0 else (source, target)
    return (
        f"{problem}. They match at an offset of {slip.offset:+}: here {longer} has {lines} that "
        f"{shorter} lacks. Delete or add {lines} here, and check where the stretch ends"
    )
