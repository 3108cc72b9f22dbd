import bz2
import gzip
import io
import lzma
import os
import random

import pyarrow as pa
import pytest

from smt_decoder import InputError
from smt_decoder.files import decoding, reading
from smt_decoder.files.reading import find_corpus_files, read_blocks, read_text, stream_blocks
from smt_decoder.formats.bitext.matching import read_matched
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
    **{name: f"\ufeff{TEXT}".encode(name) for name in ("utf-8", "utf-16-le", "utf-16-be")},
    **{name: compress(TEXT.encode()) for name, compress in COMPRESSORS.items()},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["a file", "misnamed.xz"])
def test_every_form_reads_as_the_clean_text(tmp_path, monkeypatch, form, name):
    monkeypatch.setattr("subprocess.Popen", None)  # no outside program may decompress
    (file := tmp_path / name).write_bytes(FORMS[form])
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
        *((TEXT.encode(name), "line 1.*--encoding utf-16le") for name in ("utf-16-le", "utf-32")),
        ("plain ASCII\n".encode("utf-16-be"), "line 1.*UTF-16"),
        *((pack(TEXT.encode() * 99)[:30], "truncated") for pack in COMPRESSORS.values()),
        *(
            (pack(TEXT.encode())[:12] + bytes(range(99)), "damaged")
            for pack in COMPRESSORS.values()
        ),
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


def test_a_folder_of_a_corpus_gives_its_files_in_order_less_the_empty_ones(tmp_path, caplog):
    contents = {"d": b"x", "c.gz": gzip.compress(b""), "b": b"", "a": b"x", ".a.crc": b"x"}
    for name, content in (contents | {"_SUCCESS": b""}).items():
        (tmp_path / name).write_bytes(content)
    assert find_corpus_files(tmp_path) == [tmp_path / "a", tmp_path / "d"]
    assert caplog.messages == [f"Skipping {tmp_path / n}, which is empty" for n in ("b", "c.gz")]


def test_a_corpus_with_no_text_at_all_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no files"):
        find_corpus_files(tmp_path)
    for name in "ab":
        (tmp_path / name).touch()
    with pytest.raises(InputError, match="a is empty"):
        read_text(find_corpus_files(tmp_path))


def test_an_endless_line_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", 8)
    monkeypatch.setattr(reading, "MAX_LINE_CHARACTERS", 20)
    with pytest.raises(InputError, match="line 2: over 20 characters"):
        read_text(write_lines(tmp_path / "a", ["short", "x" * 50]))


def test_texts_of_different_lengths_are_refused_with_both_counts(tmp_path):
    with pytest.raises(InputError, match=r"a has 3 lines but .*b has 2"):
        read_matched(write_lines(tmp_path / "a", "xyz"), write_lines(tmp_path / "b", "xy"))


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


@pytest.mark.parametrize("line", ["", "a"])
def test_a_short_first_line_of_a_pipe_waits_for_no_more(line):
    reader, writer = os.pipe()
    os.set_blocking(reader, False)  # so that waiting fails, and does not hang
    with os.fdopen(reader, "rb") as stream, os.fdopen(writer, "wb", buffering=0) as pipe:
        pipe.write(f"{line}\n".encode())
        blocks = stream_blocks(stream, "pipe", eager=True)
        assert next(blocks) == [line]
        pipe.write("été\n".encode())
        assert next(blocks) == ["été"]


@pytest.mark.parametrize(
    "encoding", ["latin-1", "windows-1252", "mac-roman", "cp850", "utf-16-be", "utf-32-le"]
)
def test_a_named_encoding_is_read_unless_a_byte_order_mark_gives_another(tmp_path, encoding):
    for saved in (encoding, "utf-8-sig", "utf-16"):
        (file := tmp_path / "a").write_bytes(TEXT.encode(saved))
        assert read_text(file, encoding) == LINES


@pytest.mark.parametrize("block", range(1, 9))
@pytest.mark.parametrize(
    ("label", "saved", "text"),
    [
        ("latin-1", "cp1252", "l’été"),
        ("Shift_JIS", "cp932", "①番の髙橋"),
        ("gb2312", "gb18030", "朱镕基𠮷"),
        ("iso-2022-kr", "iso-2022-kr", "한국어"),
    ],
)
def test_a_label_means_what_it_does_on_the_web(tmp_path, monkeypatch, block, label, saved, text):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", block)
    (file := tmp_path / "a").write_bytes(f"plain\n{text}\n".encode(saved))
    assert read_text(file, label) == ["plain", text]


@pytest.mark.parametrize(
    "declaration",
    [
        '<?xml version="1.0" encoding="{}"?>',
        '# Titre\r\nmsgid ""\r\nmsgstr ""\r\n"A: b"\r\n"Content-Type: text/plain; charset={}"',
    ],
)
@pytest.mark.parametrize(
    ("label", "saved", "named"),
    [
        ("ISO-8859-1", "cp1252", None),
        ("ISO-8859-1", "utf-8-sig", None),
        ("ISO-8859-1", "utf-8", "utf-8"),
        *((label, "utf-8", None) for label in ("UTF-16", "ASCII", "CHARSET")),
    ],
)
def test_a_declared_encoding_is_read(tmp_path, declaration, label, saved, named):
    content = f"{declaration.format(label)}\nl’été".encode(saved)
    (file := tmp_path / "a").write_bytes(gzip.compress(content))
    assert read_text(file, named)[-1] == "l’été"


def test_a_sentence_about_encodings_declares_none(tmp_path):
    lines = ["Content-Type: text/plain; charset=latin1", "<meta charset=latin1>", "été"]
    assert read_text(write_lines(tmp_path / "a", lines)) == lines


@pytest.mark.parametrize("name", ["klingon", "base64", "idna", "\0"])
def test_a_name_that_is_no_text_encoding_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="is no encoding"):
        read_text(write_lines(tmp_path / "a", "a"), name)


def test_a_few_bad_bytes_are_told_from_another_encoding(tmp_path, caplog):
    (file := tmp_path / "a").write_bytes(TEXT.encode() * 4 + b"a \xff b\n" + TEXT.encode())
    (lines,) = read_blocks(file, lenient=True)
    assert [n for n, line in enumerate(lines, 1) if decoding.UNDECODABLE in line] == [13]
    assert f"{file}, line 13" in caplog.text
    with pytest.raises(InputError, match=r"line 13: not UTF-8.*mend the line"):
        read_text(file)
    file.write_bytes(TEXT.encode("latin-1") * 4)
    with pytest.raises(InputError, match=r"line 1: not UTF-8.*--encoding"):
        list(read_blocks(file, lenient=True))
