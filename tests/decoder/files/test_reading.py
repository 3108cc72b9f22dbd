import bz2
import gzip
import io
import lzma
import random

import pyarrow as pa
import pytest

from smt_decoder import InputError
from smt_decoder.files import decoding, reading
from smt_decoder.files.reading import read_blocks, read_parallel, read_text, stream_blocks
from tests.support import write_lines

LINES = ["L'été est là.", "", "Très bien"]
TEXT = "\n".join(LINES) + "\n"
COMPRESSORS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
}
FORMS = {
    "plain": TEXT.encode(),
    "no final newline": TEXT[:-1].encode(),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{name: compress(TEXT.encode()) for name, compress in COMPRESSORS.items()},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_text(tmp_path, form):
    (file := tmp_path / "a file").write_bytes(FORMS[form])
    assert read_text(file) == LINES


@pytest.mark.parametrize("block", range(19, 30))
def test_block_ends_fall_anywhere(tmp_path, monkeypatch, block):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", block)
    (file := tmp_path / "a").write_bytes(FORMS["crlf"] * 20)
    assert read_text(file) == LINES * 20


def test_other_breaks_do_not_end_a_line(tmp_path):
    line = "a\rb\u2028c\x85d\fe\0f"
    assert read_text(write_lines(tmp_path / "a", [line, "g"])) == [line, "g"]


def test_files_and_globs_are_read_in_order(tmp_path):
    for name in ("b2", "b1", "a[1]"):
        (tmp_path / name).write_text(name)
    assert read_text([tmp_path / "b*", tmp_path / "a[1]"]) == ["b1", "b2", "a[1]"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(b""), "is empty"),
        (b"one\ntwo\ncaf\xe9 noir\n", "line 3: not UTF-8.*--encoding.*iconv"),
        (b"\xef\xbb\xbfone\ncaf\xc3", "line 2: not UTF-8"),
        (b"\x7fELF" + bytes(200), "binary"),
        (random.Random(0).randbytes(5000), "binary"),
        (b"PK\x03\x04 a spreadsheet", "binary"),
        *((pack(TEXT.encode() * 99)[:-9], "truncated") for pack in COMPRESSORS.values()),
    ],
)
def test_bad_files_are_refused_by_name(tmp_path, content, message):
    (file := tmp_path / "bad").write_bytes(content)
    with pytest.raises(InputError, match=f"bad.*{message}"):
        read_text(file)


def test_missing_files_and_folders_are_refused(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="Is a directory"):
        read_text(tmp_path)


def test_an_endless_line_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", 8)
    monkeypatch.setattr(reading, "MAX_LINE_CHARACTERS", 20)
    with pytest.raises(InputError, match="line 2: over 20 characters"):
        read_text(write_lines(tmp_path / "a", ["short", "x" * 50]))


def test_texts_of_different_lengths_are_refused_with_both_counts(tmp_path):
    with pytest.raises(InputError, match=r"a has 3 lines but .*b has 2"):
        read_parallel(write_lines(tmp_path / "a", "xyz"), write_lines(tmp_path / "b", "xy"))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("piece", [1, 2, 3, 5])
def test_a_pipe_may_deliver_its_bytes_in_any_pieces(line_end, piece):
    class Trickle(io.BytesIO):
        def readinto(self, buffer):
            return super().readinto(memoryview(buffer)[:piece])

    for lines in (["été", "", "a b"], ["one"]):
        stream = io.BufferedReader(Trickle("".join(line + line_end for line in lines).encode()))
        blocks = stream_blocks(stream, "pipe", eager=True)
        assert [line for block in blocks for line in block] == lines


@pytest.mark.parametrize("encoding", ["latin-1", "windows-1252", "mac-roman", "utf-16-be"])
def test_a_named_encoding_is_read_and_never_garbles_unicode(tmp_path, encoding):
    for saved in (encoding, "utf-8", "utf-8-sig", "utf-16"):
        (file := tmp_path / "a").write_bytes(TEXT.encode(saved))
        assert read_text(file, encoding) == LINES


@pytest.mark.parametrize("block", range(1, 9))
@pytest.mark.parametrize("saved", ["utf-8", "windows-1252"])
def test_the_encoding_may_first_show_in_a_later_block(tmp_path, monkeypatch, block, saved):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", block)
    (file := tmp_path / "a").write_bytes("plain\nl’été\n".encode(saved))
    assert read_text(file, "latin-1") == ["plain", "l’été"]


@pytest.mark.parametrize("name", ["klingon", "base64", "idna", "\0"])
def test_a_name_that_is_no_text_encoding_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="is no encoding"):
        read_text(write_lines(tmp_path / "a", "a"), name)


def test_a_few_bad_bytes_are_told_from_another_encoding(tmp_path, caplog):
    (file := tmp_path / "a").write_bytes(TEXT.encode() * 4 + b"a \xff b\n" + TEXT.encode())
    (lines,) = read_blocks(file, lenient=True)
    assert [n for n, line in enumerate(lines, 1) if decoding.UNDECODABLE in line] == [13]
    assert f"{file}, line 13" in caplog.text
    with pytest.raises(InputError, match=r"line 13: not UTF-8.*Mend the line"):
        read_text(file, "latin-1")
    file.write_bytes(TEXT.encode("latin-1") * 4)
    with pytest.raises(InputError, match=r"line 1: not UTF-8.*--encoding"):
        list(read_blocks(file, lenient=True))
