"""The Spark jobs that learn the classes of source words."""

import numpy as np
import pyarrow as pa

from smt_decoder.model.schema import SCHEMAS
from spark_smt.classes.learning import cluster_words
from spark_smt.cluster.jobs import Jobs
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.vocabulary import FIRST_WORD

_SIZES = {"fine": 200, "coarse": 32}


def learn_source_classes(jobs: Jobs, corpus: Corpus) -> pa.Table:
    """Return the table `source_classes`.

    The words that occur once are clustered as one, which then stands for all unknown words too. So
    the learners see such a word as the decoder will.
    """
    counts = corpus.word_counts("source")
    units = np.where(counts == 1, len(counts), np.arange(len(counts)))
    listed = FIRST_WORD + np.flatnonzero(counts[FIRST_WORD:] > 1)
    columns = {"word": corpus.words("source").take(pa.array([*listed, None], pa.int64()))}
    for name, size in _SIZES.items():
        classes = cluster_words(jobs, corpus, "source", size, np.append(units, len(counts)))
        columns[name] = classes[np.append(listed, len(counts))]
    return pa.table(columns).cast(SCHEMAS["source_classes"])
