"""A failed request is repeated or reported. It never looks like an absent or damaged file."""

import gzip
import io
import logging
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from smt_decoder import InputError, import_moses, model_info, verify
from smt_decoder.base.errors import StoreRefusedError, StoreUnavailableError
from smt_decoder.cli import main
from smt_decoder.files.reading import read_text
from smt_decoder.files.remote import azure, gcs, retrying
from smt_decoder.files.remote.schemes import open_store
from smt_decoder.files.storage import entries, file_status, locate, read_if_present
from smt_decoder.files.writing import new_file, output_stream, remove
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.formats import read_pairs
from smt_decoder.model.folder import ModelFolder
from smt_decoder.tuning.checkpoint import Checkpoint
from tests.fault_proxy import CUT_REPLY, DENY, LOSE_REPLY, RESET, THROTTLE, Reply, first
from tests.support import write_system

QUESTIONS = [
    lambda file: file.exists(),
    lambda file: file.parent.is_dir(),
    lambda file: file_status(file).st_size,
    read_if_present,
    lambda file: entries(file.parent),
    lambda file: read_text(file.parent / "*"),
    lambda file: Checkpoint(file).load(),
]


@pytest.mark.parametrize("fault", [THROTTLE, Reply(429, "TooMany"), RESET, LOSE_REPLY, CUT_REPLY])
def test_a_few_faults_change_no_answer(cloud, fault):
    root, proxy = cloud
    file, moved = locate(f"{root}/a/file"), locate(f"{root}/b/file")
    proxy.rule = first(5, fault)
    file.write_bytes(b"some content\n")
    for question in QUESTIONS:
        expected = question(file)
        proxy.rule = first(5, fault)
        assert question(file) == expected
    for spoiled in ("PUT POST", "DELETE"):
        proxy.rule = first(2, fault, lambda request: request.method in spoiled)  # noqa: B023
        file.replace(moved)
        assert (read_if_present(file), moved.read_bytes()) == (None, b"some content\n")
        file, moved = moved, file


@pytest.mark.parametrize(
    ("fault", "error"),
    [(THROTTLE, StoreUnavailableError), (RESET, StoreUnavailableError), (DENY, StoreRefusedError)],
)
def test_a_lasting_fault_is_an_error(cloud, impatient, fault, error):
    root, proxy = cloud
    (file := locate(f"{root}/a/file")).write_bytes(b"content")
    proxy.rule = lambda _: fault
    for question in QUESTIONS:
        with pytest.raises(error, match=f"cannot (read|list) {root}/a"):
            question(file)
    assert not remove(file)


def test_a_missing_bucket_is_bad_input(cloud):
    with pytest.raises(InputError, match="there is no bucket"):
        entries(locate(cloud[0].replace("://", "://x")))


def test_a_write_is_conditional(cloud):
    root, proxy = cloud
    file = locate(f"{root}/file")
    assert file.write_if(b"first", None)
    version = file.download().version
    assert file.write_if(b"second", version)
    if root.startswith("gs:"):  # its emulator ignores the condition
        sent = [request.query.get("ifGenerationMatch") for request in proxy.requests]
        assert list(filter(None, sent)) == [["0"], [version]]
        proxy.rule = first(2, Reply(412, "PreconditionFailed"))
    assert not file.write_if(b"third", None)
    assert not file.write_if(b"third", version)
    assert file.read_bytes() == b"second"


@pytest.mark.parametrize("cloud", ["gcs", "azure"], indirect=True)
def test_an_upload_may_take_longer_than_connecting(cloud, impatient, monkeypatch):
    root, proxy = cloud
    monkeypatch.setitem(gcs._ONE_ATTEMPT, "timeout", (0.1, 60))
    monkeypatch.setitem(azure._OPTIONS, "connection_timeout", 0.1)
    open_store.cache_clear()
    proxy.seconds_before_body = 0.3
    (file := locate(f"{root}/file")).write_bytes(bytes(8_000_000))
    assert file.stat().st_size == 8_000_000


def test_a_nested_file_costs_two_requests(cloud):
    root, proxy = cloud
    proxy.requests.clear()
    with new_file(f"{root}/a/b/c/d/file") as stream:
        stream.write(b"content")
    assert len(proxy.requests) == 2
    locate(f"{root}/e/f/g/file").write_bytes(b"content")
    assert len(proxy.requests) == 3


def test_an_output_that_may_not_be_written_is_refused_before_any_work(cloud):
    root, proxy = cloud
    proxy.rule = lambda request: DENY if request.method in ("PUT", "POST") else None
    with (
        pytest.raises(InputError, match=r"cannot write .* credentials"),
        output_stream(f"{root}/o"),
    ):
        pytest.fail("the work began")


def test_a_failure_in_the_middle_of_a_file_is_no_damage(bucket, proxy, impatient, monkeypatch):
    monkeypatch.setattr("smt_decoder.files.remote.path._READ_AHEAD_BYTES", 1000)
    lines = [random.Random(seed).randbytes(20).hex() for seed in range(500)]
    locate(f"{bucket}/text.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    pq.write_table(pa.table({"fr": lines, "en": lines}), parquet := io.BytesIO())
    (pairs := locate(f"{bucket}/pairs.parquet")).write_bytes(parquet.getvalue())

    def after_the_first_span(request):
        return None if request.headers.get("range", "bytes=0-").startswith("bytes=0-") else THROTTLE

    proxy.rule = after_the_first_span
    with pytest.raises(StoreUnavailableError):
        read_text(f"{bucket}/text.gz")
    proxy.rule = lambda request: THROTTLE if "range" in request.headers else None
    with pytest.raises(StoreUnavailableError):
        list(read_pairs(pairs, Choice("fr", "en", None), None))


@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("manifest.json", ModelFolder),
        ("weights.txt", ModelFolder),
        ("phrases/part-00000.parquet", ModelFolder),
        ("phrases/part-00000.parquet", verify),
        ("version.json", model_info),
    ],
)
def test_a_model_that_cannot_be_read_is_not_called_damaged(
    bucket, proxy, impatient, tmp_path, name, reader
):
    import_moses(write_system(tmp_path), model := f"{bucket}/model")
    proxy.rule = lambda request: THROTTLE if request.path.endswith(name) else None
    with pytest.raises(StoreUnavailableError, match=name):
        reader(model)


def test_an_outage_is_announced_and_exits_so_that_a_scheduler_tries_again(
    bucket, proxy, impatient, caplog, capsys
):
    assert not entries(locate(bucket))  # making the client would use up the patience
    proxy.rule = lambda _: THROTTLE
    with caplog.at_level(logging.WARNING):
        assert main(["info", "--model", f"{bucket}/model"]) == 1
    assert "Trying again in" in caplog.text
    assert capsys.readouterr().err.endswith("for 0.3 s. Run again once the store answers\n")


def test_cleaning_up_after_an_outage_does_not_wait_again(bucket, proxy, monkeypatch):
    monkeypatch.setenv(retrying.PATIENCE_VARIABLE, "0.3")
    file = locate(f"{bucket}/file")
    proxy.rule = lambda _: THROTTLE
    with pytest.raises(StoreUnavailableError):
        file.exists()
    proxy.requests.clear()
    assert (remove(file), len(proxy.requests)) == (False, 1)
    proxy.rule = lambda _: None
    assert not file.exists()
    proxy.rule = first(2, THROTTLE)
    assert not file.exists()


def test_a_patience_that_is_no_number_is_refused(bucket, monkeypatch):
    monkeypatch.setenv(retrying.PATIENCE_VARIABLE, "5m")
    with pytest.raises(InputError, match="Give a number of seconds"):
        locate(f"{bucket}/file").exists()
