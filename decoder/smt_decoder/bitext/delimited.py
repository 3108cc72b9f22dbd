"""A pair on each row: TSV, CSV, and fast_align's `source ||| target`."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from smt_decoder.bitext.columns import Choice, Pairs, listed, names_languages
from smt_decoder.errors import InputError
from smt_decoder.files.storage import Location
from smt_decoder.progress import log

# Rows with the numbers of their lines.
Rows = Iterator[tuple[int, list[str]]]

_ROWS_AT_ONCE, _SAMPLED_ROWS, _TITLE_ROWS = 10_000, 1000, 5
_SPACED_BARS = re.compile(r"(?<!\S)\|\|\|(?!\S)")


def read_delimited(
    blocks: Iterator[list[str]], path: Location, choice: Choice, is_csv: bool
) -> Iterator[Pairs]:
    first = next(blocks)
    numbered = enumerate(chain(first, chain.from_iterable(blocks)), 1)
    filled = [line for line in first if line.strip()][:_SAMPLED_ROWS]
    rows: Rows
    if hint := re.fullmatch(r'"?sep=([,;\t|])"?', first[0]):  # as Excel reads it
        rows = islice(_csv_rows(numbered, hint[1], path), 1, None)
    elif is_csv:
        rows = _csv_rows(numbered, _best_delimiter(filled), path)
    elif _most(filled, "|||") and not all("\t" in line for line in filled):
        rows = ((number, _split_at_bars(line, number, path)) for number, line in numbered)
    elif _is_quoted_tsv(first):
        rows = _csv_rows(numbered, "\t", path)
    elif _most(filled, "\t"):
        rows = ((number, line.split("\t")) for number, line in numbered)
    else:
        raise InputError(
            f"{path} does not hold two languages as TSV, 'source ||| target', JSON Lines, TMX or "
            "Parquet. End the name of a CSV file in .csv; give plain text as --source and --target"
        )
    return _chosen(rows, path, choice)


def _most(lines: list[str], separator: str) -> bool:
    return bool(lines) and 2 * sum(separator in line for line in lines) >= len(lines)


def _split_at_bars(line: str, number: int, path: Location) -> list[str]:
    if len(cells := line.split("|||")) > 2:
        cells = _SPACED_BARS.split(line)
    if len(cells) == 1 and line.strip():
        raise InputError(f"{path}, line {number}: expected 'source ||| target'. Mend the line")
    return [cell.strip(" ") for cell in cells]


def _csv_rows(numbered: Iterator[tuple[int, str]], delimiter: str, path: Location) -> Rows:
    lines = (line.replace("\r", " ").replace("\0", " ") + "\n" for _, line in numbered)
    reader = csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            yield start, [c.replace("\n", " ") for c in row] if reader.line_num > start else row
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {start}: not CSV ({error}). Close each quote, and write one inside a "
            'cell as ""'
        ) from None


def _best_delimiter(lines: list[str]) -> str:
    """The one that most often gives the same number of cells."""

    def regularity(delimiter: str) -> int:
        widths: Counter[int] = Counter()
        with suppress(csv.Error):
            for row in csv.reader((x.replace("\r", " ") for x in lines), delimiter=delimiter):
                widths[len(row)] += len(row) > 1
        return max(widths.values(), default=0)

    return max("\t;,|", key=regularity)  # of equals, the one that is rarer in prose


def _is_quoted_tsv(lines: list[str]) -> bool:
    """Quotes are text, unless they stand exactly where a spreadsheet or a library puts them."""
    text = "\n".join(lines) + "\n"
    if '"' not in text or "\t" not in text:
        return False
    cell = re.compile(r'"((?:[^"]++|"")*+)"[\t\n]|([^"\t\n]*+)[\t\n]')
    quoted, plain, position = [], [], 0
    while match := cell.match(text, position):
        plain.append(match[2]) if match[1] is None else quoted.append(match[1])
        position = match.end()
    # The last cell may go on in the next block.
    if not quoted or (position < len(text) and text.count('"', position) > 1):
        return False
    return all(re.fullmatch(r"[\d.]*", cell) for cell in plain) or any(
        all(map(needs.search, quoted)) and not any(map(needs.search, plain))
        for needs in map(re.compile, ('["\t\n\r]', '["\t\n,]', '["\t\n,;]'))
    )


def _chosen(rows: Rows, path: Location, choice: Choice) -> Iterator[Pairs]:
    sample = list(islice(rows, _SAMPLED_ROWS))
    (source, target), width, skipped = _layout([cells for _, cells in sample], path, choice)
    rows = chain(sample[skipped:], rows)
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        for number, cells in [row for row in batch if len(row[1]) != width]:
            if any(map(str.strip, cells[width:])):
                raise InputError(
                    f"{path}, line {number}: {len(cells)} cells instead of {width}. "
                    "Quote or remove the separator that is inside a sentence"
                )
            cells += [""] * (width - len(cells))
        yield [cells[source] for _, cells in batch], [cells[target] for _, cells in batch]


def _layout(
    sample: list[list[str]], path: Location, choice: Choice
) -> tuple[tuple[int, int], int, int]:
    """The two columns, the number of cells in a row, and the number of rows before the pairs."""
    widths = Counter(len(cells) for cells in sample if len(cells) > 1)
    usual, header = max(widths, key=widths.__getitem__, default=0), None
    for index, cells in enumerate(sample[:_TITLE_ROWS]):
        if choice.find(cells) or names_languages(cells):
            header = index
        if header is not None or sum(bool(cell.strip()) for cell in cells) > 1:
            break
    if header is not None:
        return choice.require(sample[header], path), len(sample[header]), header + 1
    used = sorted({i for cells in sample for i, cell in enumerate(cells[:usual]) if cell.strip()})
    if choice.numbers and max(choice.numbers) < usual:
        return choice.numbers, usual, 0
    if choice.columns or len(used) != 2:
        start = next((cells for cells in sample if any(cells)), [])
        raise choice.refusal(path, f"has {len(used)} column(s) and starts {listed(start)}")
    source, target = used[::-1] if choice.is_reversed_in(path) else used
    log.info(
        "%s has no header: the source is column %d, the target %d", path, source + 1, target + 1
    )
    return (source, target), usual, 0
