import os
from pathlib import Path

import pytest

from smt_decoder.files.reading import read_text
from smt_decoder.files.writing import is_device, new_file, output_stream


@pytest.mark.parametrize("suffix", [".gz", ".bz2", ".xz", ".zst"])
def test_the_name_chooses_the_compression(tmp_path, suffix):
    with output_stream(file := tmp_path / "new" / f"out{suffix}") as stream:
        stream.write(b"line\n" * 1000)
    assert file.stat().st_size < 500
    assert read_text(file) == ["line"] * 1000


def test_a_failure_leaves_the_old_file_and_no_draft(tmp_path):
    (file := tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), new_file(file) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [file]
    assert file.read_text() == "old"


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with new_file(pipe) as stream:
        stream.write(b"text")
    assert os.read(reader, 9) == b"text"
    assert is_device(Path(pipe))
