"""Write an estimated language model as ARPA: tasks format and compress it, the driver joins it."""

from functools import partial
from typing import BinaryIO

import numpy as np
import pyarrow.compute as pc

from smt_decoder.files.storage import Location, PathLike
from smt_decoder.files.writing import compressed_block
from smt_decoder.model.folder import read_part
from smt_decoder.moses.arpa import arpa_lines, write_arpa
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace


def write_parts_as_arpa(
    jobs: Jobs, work: Workspace, files: list[Location], order: int, path: PathLike, stream: BinaryIO
) -> None:
    """Write the Parquet `files` of a language model to the `stream` of `path`, as blocks."""
    counts = jobs.map("Writing ARPA", partial(_format_part, work, order, path), files)
    write_arpa(
        stream,
        np.sum(counts, axis=0).tolist(),
        lambda n: (work.load(f"arpa-{n}-{file.name}")[0] for file in files),
        partial(compressed_block, path),
    )


def _format_part(work: Workspace, order: int, path: PathLike, file: Location) -> list[int]:
    """Save one part's ARPA lines by order, and return the number of n-grams of each order."""
    rows = read_part(file, "lm")
    by_order = [rows.filter(pc.equal(rows["n"], n)) for n in range(1, order + 1)]
    for n, of_order in enumerate(by_order, 1):
        block = compressed_block(path, arpa_lines(of_order))
        work.save(f"arpa-{n}-{file.name}", np.frombuffer(block, np.uint8))
    return list(map(len, by_order))
