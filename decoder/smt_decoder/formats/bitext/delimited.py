"""Read files with a pair on each row: TSV, CSV, and fast_align's `source ||| target`."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from smt_decoder.base.errors import InputError
from smt_decoder.files.storage import Location
from smt_decoder.formats.bitext.columns import Choice, Pairs
from smt_decoder.formats.bitext.table_layout import SAMPLED_ROWS, Rows, chosen_pairs

DELIMITER_HINT = r'"?sep=([,;\t|])"?'  # a first line that tells Excel the delimiter
_SPACED_BARS = re.compile(r"(?<!\S)\|\|\|(?!\S)")


def read_delimited(
    blocks: Iterator[list[str]], path: Location, choice: Choice, is_csv: bool
) -> Iterator[Pairs]:
    """Read pairs from blocks of lines. The first block shows the delimiter and the quoting."""
    first_block = next(blocks)
    numbered = enumerate(chain(first_block, chain.from_iterable(blocks)), 1)
    sample = [line for line in first_block if line.strip()][:SAMPLED_ROWS]
    rows: Rows
    if hint := re.fullmatch(DELIMITER_HINT, first_block[0]):
        rows = islice(_csv_rows(numbered, hint[1], path), 1, None)
    elif is_csv:
        rows = _csv_rows(numbered, best_delimiter(sample), path)
    elif _most_contain(sample, "|||") and not all("\t" in line for line in sample):
        rows = ((number, _split_at_bars(line, number, path)) for number, line in numbered)
    elif is_quoted_tsv(first_block):
        rows = _csv_rows(numbered, "\t", path)
    elif _most_contain(sample, "\t") or (choice.of_glossary and "\t" in "".join(sample)):
        rows = ((number, line.split("\t")) for number, line in numbered)
    elif choice.of_glossary:
        raise InputError(
            f"{path}, line 1: expected a term, a tab and its translation. "
            "End the name of a CSV file in .csv"
        )
    else:
        raise InputError(
            f"{path} does not hold two languages as TSV, 'source ||| target', JSON Lines, TMX or "
            "Parquet. End the name of a CSV file in .csv; give plain text as --source and --target"
        )
    return chosen_pairs(rows, path, choice)


def _most_contain(lines: list[str], separator: str) -> bool:
    """Whether at least half of the lines contain the separator."""
    return bool(lines) and 2 * sum(separator in line for line in lines) >= len(lines)


def _split_at_bars(line: str, number: int, path: Location) -> list[str]:
    """Split a line at `|||`. If it has several, only those between spaces count."""
    if len(cells := line.split("|||")) > 2:
        cells = _SPACED_BARS.split(line)
    if len(cells) == 1 and line.strip():
        raise InputError(f"{path}, line {number}: expected 'source ||| target'. Mend the line")
    return [cell.strip(" ") for cell in cells]


def _csv_rows(numbered: Iterator[tuple[int, str]], delimiter: str, path: Location) -> Rows:
    """Parse CSV into rows, each with the number of its first line. A cell may span lines."""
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


def best_delimiter(lines: list[str]) -> str:
    """Choose the CSV delimiter that most often gives the same number of cells.

    A tie goes to one that is not always followed by a space.
    """

    def regularity(delimiter: str) -> tuple[int, bool]:
        widths: Counter[int] = Counter()
        with suppress(csv.Error):
            for row in csv.reader((x.replace("\r", " ") for x in lines), delimiter=delimiter):
                widths[len(row)] += len(row) > 1
        text = "\n".join(lines)
        return max(widths.values(), default=0), text.count(delimiter) > text.count(delimiter + " ")

    return max("\t;,|", key=regularity)  # of equals, the one that is rarer in prose


def is_quoted_tsv(lines: list[str]) -> bool:
    """Whether the quotes in tab-separated lines are CSV quoting.

    Quotes are text, unless they stand exactly where a spreadsheet or a library puts them.
    """
    text = "\n".join(lines) + "\n"
    if '"' not in text or "\t" not in text:
        return False
    cell = re.compile(r'"((?:[^"]++|"")*+)"[\t\n]|([^"\t\n]*+)[\t\n]')
    quoted = []
    plain = []
    position = 0
    while match := cell.match(text, position):
        if match[1] is None:
            plain.append(match[2])
        else:
            quoted.append(match[1])
        position = match.end()
    # The last cell may go on in the next block.
    if not quoted or (position < len(text) and text.count('"', position) > 1):
        return False
    # A writer quotes either all but numbers, or just the cells with a character that needs it.
    if all(re.fullmatch(r"[\d.]*", cell) for cell in plain):
        return True
    return any(
        all(map(special.search, quoted)) and not any(map(special.search, plain))
        for special in map(re.compile, ('["\t\n\r]', '["\t\n,]', '["\t\n,;]'))
    )
