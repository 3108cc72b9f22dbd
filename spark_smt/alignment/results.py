"""The links of a run of lines, and the files that `align` writes from them."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings, as_strings, as_text_file, join_words
from smt_decoder.files.outputs import require_safe_output
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.files.writing import compressed_block, output_stream
from smt_decoder.links.link_text import format_links
from spark_smt.alignment.gold import Gold, LinkErrors
from spark_smt.alignment.linking import Details


class Aligned(NamedTuple):
    """The links of a run of input lines, with a row for each line.

    A line that cleaning left out has no link, and a score of -inf.
    """

    links: Ragged
    lengths: Array  # [side, line]; 0 for a line that was left out
    details: Details | None

    @classmethod
    def of(
        cls, lines: int, kept: Array, texts: list[Ragged], links: Ragged, details: Details | None
    ) -> "Aligned":
        """Spread the results of the `kept` lines over all `lines`, with empty rows between."""

        def spread(values: Array, missing: float = 0) -> Array:
            result = np.full(lines, missing, values.dtype)
            result[kept] = values
            return result

        def spread_rows(rows: Ragged) -> Ragged:
            return Ragged(rows.values, offsets_of(spread(rows.lengths)))

        if details:
            scores = spread(details.scores, -np.inf)
            details = Details(spread_rows(details.candidates), details.posteriors, scores)
        return cls(spread_rows(links), np.stack([spread(text.lengths) for text in texts]), details)


class Formatted(NamedTuple):
    """A run of lines as the bytes of each output, by its name."""

    contents: dict[str, Any]
    links: Ragged
    lengths: Array


def formatted(paths: Mapping[str, PathLike], block: Aligned) -> Formatted:
    """Format a block for the `Outputs.paths`, and compress it as their names say."""
    contents = {
        name: np.frombuffer(compressed_block(path, as_text_file(_lines(block, name))), np.uint8)
        for name, path in paths.items()
    }
    return Formatted(contents, block.links, block.lengths)


class Outputs(ExitStack):
    """The files for links, posteriors and scores, which are open inside a `with` block.

    Links go to standard output by default. With gold links that is kept for their scores, so the
    links appear only if they have a file. `others` are further outputs, which are only checked for
    a clash with these and with the inputs.
    """

    def __init__(
        self,
        links: PathLike | None,
        posteriors: PathLike | None,
        scores: PathLike | None,
        gold: Gold | None,
        inputs: list[Location],
        *others: PathLike | None,
    ) -> None:
        super().__init__()
        paths = {
            "links": links or (None if gold else "-"),
            "posteriors": posteriors,
            "scores": scores,
        }
        self.paths = {name: path for name, path in paths.items() if path}
        named = [path for path in (*paths.values(), *others) if path]
        if len({locate(path).resolve() for path in named}) < len(named):
            raise InputError("two outputs name the same file. Give each its own")
        for path in named:
            require_safe_output(path, inputs + ([gold.path] if gold else []))
        self.gold = gold
        self.needs_details = bool(posteriors or scores)

    def __enter__(self) -> "Outputs":
        with ExitStack() as opening:
            self._streams = {
                name: opening.enter_context(output_stream(path, takes_blocks=True))
                for name, path in self.paths.items()
            }
            self.push(opening.pop_all())
        return self

    def write(self, blocks: Iterable[Formatted]) -> LinkErrors | None:
        """Write the blocks to each file. Return the errors against the gold links, if any."""
        for block in blocks:
            for name, stream in self._streams.items():
                stream.write(block.contents[name].data)
            if self.gold:
                self.gold.see(block.links, block.lengths)
        return self.gold.errors() if self.gold else None


def _lines(block: Aligned, name: str) -> Strings:
    """Format a block as the lines of the output `name`: "links", "scores" or "posteriors"."""
    if name == "links":
        return format_links(block.links)
    assert block.details
    candidates, posteriors, scores = block.details
    if name == "scores":
        return _decimals(scores)
    one_per_row = np.arange(len(posteriors) + 1)
    links = format_links(Ragged(candidates.values, one_per_row))
    items = pc.binary_join_element_wise(links, _decimals(posteriors), as_strings([":"])[0])
    return join_words(candidates.with_values(one_per_row[:-1].astype(np.int32)), items)


def _decimals(values: Array) -> Strings:
    return as_strings(pa.array(np.round(values.astype(np.float64), 4)))
