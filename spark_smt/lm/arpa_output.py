"""Write an estimated language model as ARPA: tasks format its parts, the driver joins them."""

from functools import partial
from typing import BinaryIO

import numpy as np
import pyarrow.compute as pc

from smt_decoder.files.storage import Location
from smt_decoder.model.folder import read_part
from smt_decoder.moses.arpa import arpa_lines, write_arpa
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace


def write_parts_as_arpa(
    jobs: Jobs, work: Workspace, files: list[Location], order: int, stream: BinaryIO
) -> None:
    """Write the Parquet `files` of a language model to `stream` as one ARPA file."""
    counts = jobs.map("Writing ARPA", partial(_format_part, work, order), files)
    write_arpa(
        stream,
        np.sum(counts, axis=0).tolist(),
        lambda n: (work.load(f"arpa-{file.name}")[n - 1] for file in files),
    )


def _format_part(work: Workspace, order: int, file: Location) -> list[int]:
    """Save one part's ARPA lines by order, and return the number of n-grams of each order."""
    rows = read_part(file, "lm")
    by_order = [rows.filter(pc.equal(rows["n"], n)) for n in range(1, order + 1)]
    work.save(f"arpa-{file.name}", *map(arpa_lines, by_order))
    return list(map(len, by_order))
