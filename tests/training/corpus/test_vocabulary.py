import pickle

import numpy as np
import pyarrow as pa

from smt_decoder.base.strings import as_strings
from spark_smt.corpus.vocabulary import add_counts


def test_the_counts_of_many_words_pickle_to_their_own_size():
    """A million words once took over 2 GB, which Spark cannot return."""
    numbers = np.arange(200_000)
    counts = pa.table({"word": as_strings(pa.array(numbers)), "count": numbers, "inside": numbers})
    sums = add_counts([counts, counts])
    assert sums["count"].to_numpy().sum() == 2 * numbers.sum()
    assert len(pickle.dumps(sums)) < 1.1 * counts.nbytes
