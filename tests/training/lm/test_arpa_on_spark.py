"""Large ARPA files, which tasks read and write."""

import random

import pyarrow as pa
import pytest

from smt_decoder.base.errors import InputError
from smt_decoder.files.reading import read_text
from smt_decoder.files.writing import compressed_block
from smt_decoder.model.folder import read_part
from smt_decoder.moses.arpa import read_arpa
from spark_smt.cluster.rdd_jobs import RddJobs
from spark_smt.cluster.workspace import Workspace
from spark_smt.lm.arpa_input import write_arpa_as_table
from tests.support import SMALL_ARPA, format_arpa


@pytest.fixture
def read_on_spark(spark, tmp_path, monkeypatch):
    monkeypatch.setattr("spark_smt.lm.arpa_input._BLOCKS_PER_TASK", 2)

    def read(text):
        (tmp_path / "arpa").write_text(text)
        work = Workspace(tmp_path / "work")
        parts = write_arpa_as_table(RddJobs(spark), work, tmp_path / "arpa", None)
        assert [entry.name for entry in work.folder.iterdir()] == ["lm"]
        return pa.concat_tables(read_part(work.folder / "lm" / part.file, "lm") for part in parts)

    return read


def test_a_pruned_model_gets_the_rows_of_the_reader_in_memory(read_on_spark, tmp_path):
    rng, words = random.Random(0), ["<s>", "</s>", *"abcdef"]
    ngrams = [(word,) for word in words]
    ngrams += [tuple(rng.choices(words, k=n)) for n in (2, 3, 5, 5) * 15] + [tuple("abcd")]
    scores = {ngram: (-rng.random(), rng.choice([0, -0.5])) for ngram in ngrams}
    rows = read_on_spark(format_arpa(scores)).sort_by("ngram")
    assert rows["log10_probability"].null_count > 30
    assert rows.to_pylist() == read_arpa(tmp_path / "arpa").sort_by("ngram").to_pylist()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("black cat", "the black", "line 17: this n-gram is listed twice"),
        ("black cat", "black dog", "line 17: a word of this n-gram is not among"),
        ("-0.1\tblack cat", "x black cat", "line 17: expected a log10 probability"),
        ("ngram 2=4", "ngram 2=5", "has 4 2-grams but its header says 5"),
    ],
)
def test_a_mistake_is_refused_with_its_line(read_on_spark, old, new, message):
    with pytest.raises(InputError, match=message):
        read_on_spark(SMALL_ARPA.replace(old, new))


@pytest.mark.parametrize("suffix", ["", ".gz", ".bz2", ".xz", ".zst"])
def test_compressed_blocks_join_into_one_file(tmp_path, suffix):
    file = tmp_path / f"text{suffix}"
    file.write_bytes(b"".join(compressed_block(file, data) for data in (b"a\n", b"", b"b\nc\n")))
    assert read_text(file) == ["a", "b", "c"]
    assert file.read_bytes().startswith(b"a") == (not suffix)
