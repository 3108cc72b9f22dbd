import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from smt_decoder import Translator, import_moses
from smt_decoder.base.errors import BusyError, StoreUnavailableError
from smt_decoder.files import holder, lease
from smt_decoder.files.locking import locked
from smt_decoder.files.storage import entries, locate
from smt_decoder.files.writing import new_file, remove
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.publishing import copy_model, new_model
from tests.fault_proxy import LOSE_REPLY, THROTTLE, Delay, Reply, first
from tests.support import small_model, write_system

OTHER = {"user": "smt", "host": "elsewhere", "pid": 1, "since": "noon", "token": "theirs"}


@pytest.fixture(autouse=True)
def short_leases_on_many_hosts(monkeypatch):
    """No run can tell whether another's process exists."""
    seconds = {"LEASE": 3, "_RENEWAL": 0.1, "_POLL": 0.05, "_LEAST_WATCH": 1.5, "_SETTLING": 0}
    for name, value in seconds.items():
        monkeypatch.setattr(lease, f"{name}_SECONDS", value)
    monkeypatch.setattr(holder, "_process_table", lambda: str(time.monotonic_ns()))


def plant_lease(folder, renewed):
    file = locate(folder) / ".model.lock"
    file.write_bytes(json.dumps(OTHER | {"renewed": renewed}).encode())
    return file


def is_write(request):
    return request.method == "PUT"


def test_a_live_lease_refuses_a_run_from_another_host(root):
    refusal = pytest.raises(BusyError, match="held by process")
    with locked(f"{root}/model"), refusal, locked(f"{root}/model"):
        pass
    assert not entries(locate(root))


@pytest.mark.parametrize("clock_error", [0, 3600, -3600, -10])
def test_a_dead_lease_is_waited_for_whatever_its_clock_said(bucket, caplog, clock_error):
    caplog.set_level("INFO", "smt")
    file = plant_lease(bucket, time.time() + clock_error)
    with locked(f"{bucket}/model"):
        assert json.loads(file.read_bytes())["token"] != OTHER["token"]
    assert ("Waiting up to 3 s" in caplog.text) == (clock_error != -3600)


def test_a_live_holder_with_a_slow_clock_keeps_its_lease(bucket, proxy):
    def renew_at_the_second_look(request):
        if request.method == "GET" and next(looks) == 1:
            plant_lease(bucket, time.time() - 60)

    plant_lease(bucket, time.time() - 61)
    looks = iter(range(1000))
    proxy.rule = renew_at_the_second_look
    with pytest.raises(BusyError, match="elsewhere"), locked(f"{bucket}/model"):
        pass


def test_a_slow_reply_does_not_count_as_watching_the_lease(bucket, proxy):
    def slow_then_renewed(request):
        if request.method == "GET" and (look := next(looks)) < 2:
            if look == 0:
                return Delay(lease.LEASE_SECONDS + 0.1)
            plant_lease(bucket, time.time() + 61)
        return None

    plant_lease(bucket, time.time() + 60)
    looks = iter(range(1000))
    proxy.rule = slow_then_renewed
    with pytest.raises(BusyError), locked(f"{bucket}/model"):
        pass
    assert [b'"theirs"' in write.body for write in filter(is_write, proxy.requests)] == [True] * 2


def test_a_lease_that_cannot_be_read_is_not_taken(bucket, proxy, impatient):
    content = (file := plant_lease(bucket, time.time())).read_bytes()
    proxy.rule = lambda request: THROTTLE if request.method in ("GET", "HEAD") else None
    with pytest.raises(StoreUnavailableError), locked(f"{bucket}/model"):
        pass
    proxy.rule = lambda _: None
    assert file.read_bytes() == content


@pytest.mark.parametrize("has_dead_holder", [False, True])
def test_of_runs_that_start_together_one_gets_the_lease(bucket, proxy, has_dead_holder):
    """All read before any writes, and the writes arrive far apart, so no waiting could tell."""

    def run(_):
        try:
            with locked(f"{bucket}/model"):
                all_decided.wait(60)
                return True
        except BusyError:
            all_decided.wait(60)
            return False

    if has_dead_holder:
        plant_lease(bucket, 0)
    all_decided = threading.Barrier(3)
    delays = [Delay(0.9), Delay(0.6), Delay(0.3)]
    proxy.rule = lambda request: delays.pop() if is_write(request) and delays else None
    with ThreadPoolExecutor(3) as pool:
        assert sorted(pool.map(run, range(3))) == [False, False, True]


def test_a_run_knows_its_own_lease_when_the_reply_was_lost(bucket, proxy):
    proxy.rule = first(3, LOSE_REPLY, is_write)
    with locked(f"{bucket}/model"):
        assert [entry.name for entry in entries(locate(bucket))] == [".model.lock"]
    assert not entries(locate(bucket))


def test_a_server_without_conditional_writes_still_gives_a_lease(bucket, proxy, tmp_path):
    def not_implemented(request):
        is_conditional = {"if-match", "if-none-match"} & request.headers.keys()
        return Reply(501, "NotImplemented") if is_conditional else None

    proxy.rule = not_implemented
    import_moses(write_system(tmp_path), f"{bucket}/model")
    assert Translator(f"{bucket}/model").translate("chat") == "cat"


def test_a_holder_that_has_lost_its_lease_publishes_and_deletes_nothing(
    root, tmp_path, monkeypatch
):
    monkeypatch.setattr(lease, "_RENEWAL_SECONDS", 600)
    model = ModelFolder(small_model(tmp_path))
    (notes := locate(f"{root}/notes")).write_bytes(b"kept")
    with locked(f"{root}/model"):
        lost = pytest.raises(BusyError, match=r"has lost its lease .* on elsewhere")
        with lost, new_model(f"{root}/model") as draft:
            copy_model(model, draft, (model.path / "weights.txt").read_text())
            ThreadPoolExecutor().submit(plant_lease, root, time.time()).result()
        for place in (notes, tmp_path / "system" / "phrases"):
            with pytest.raises(BusyError):
                remove(place)
            with pytest.raises(BusyError), new_file(place):
                pass
    assert not locate(f"{root}/model").exists()
    assert notes.read_bytes() == b"kept"
    assert json.loads(locate(f"{root}/.model.lock").read_bytes())["token"] == OTHER["token"]


def test_a_write_that_is_retried_past_the_lease_is_dropped(bucket, proxy):
    def outage_in_which_the_lease_goes(request):
        if b'"theirs"' in request.body or time.monotonic() > outage_end:
            return None
        return THROTTLE

    with locked(f"{bucket}/model"):
        outage_end = time.monotonic() + lease.LEASE_SECONDS
        proxy.rule = outage_in_which_the_lease_goes
        threading.Timer(1, plant_lease, [bucket, time.time()]).start()
        with pytest.raises(BusyError):
            locate(f"{bucket}/current").write_bytes(b"late")
    assert not locate(f"{bucket}/current").exists()
