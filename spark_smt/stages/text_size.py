"""Guess how much text some files hold, without reading them through."""

from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet as pq

from smt_decoder.base.errors import InputError
from smt_decoder.files.decoding import DecodedText
from smt_decoder.files.reading import open_file
from smt_decoder.files.storage import Location, file_status
from smt_decoder.formats.bitext.formats import is_parquet
from spark_smt.corpus.portions import held_back_messages
from spark_smt.stages.inputs import OPTIONAL_FILES, Inputs

MEGABYTES_PER_PAIR = 320e-6  # of both sides
_SAMPLED_FILES = 2
_SAMPLED_BYTES = 1 << 20


def estimated_pairs(inputs: Inputs) -> int:
    """Guess the size of a corpus that has not been read."""
    return round(corpus_megabytes(inputs) / MEGABYTES_PER_PAIR)


def corpus_megabytes(inputs: Inputs) -> float:
    """Guess the size of the sentence pairs, both sides together."""
    sides = [files for role, files in inputs.files.items() if role not in OPTIONAL_FILES]
    return sum(map(text_megabytes, sides))


def text_megabytes(files: list[Location]) -> float:
    """Scale the files' sizes by how the largest ones unpack. A pipe counts as empty."""
    sizes = sorted(
        ((status.st_size, n) for n, file in enumerate(files) if (status := file_status(file))),
        reverse=True,
    )
    sample = sizes[:_SAMPLED_FILES]
    unpacked = sum(_unpacked_bytes(files[n], size) for size, n in sample)
    return sum(size for size, _ in sizes) * unpacked / max(1, sum(size for size, _ in sample)) / 1e6


def _unpacked_bytes(file: Location, size: int) -> float:
    """A file that is small, or that its reader will refuse, counts as it is."""
    if size > _SAMPLED_BYTES:
        with (
            suppress(InputError, pa.ArrowException),
            held_back_messages(),
            open_file(file) as stream,
        ):
            if is_parquet(file, stream):
                metadata = pq.read_metadata(stream)
                groups = map(metadata.row_group, range(metadata.num_row_groups))
                return sum(group.total_byte_size for group in groups)
            start = next(iter(DecodedText(stream, str(file), None)))
            return size * len(start.encode()) / max(1, stream.tell())
    return size
