"""Drafts are never more open than what they replace, and do not outlive their runs."""

import os
import subprocess
import sys
import time

import pytest

from smt_decoder.files import drafts
from smt_decoder.files.locking import locked
from smt_decoder.files.permissions import mode_of
from smt_decoder.files.storage import entries, locate
from smt_decoder.files.writing import new_file, output_stream, replace_folder, scratch_folder

WRITER = """\
import sys
from pathlib import Path
from smt_decoder.files.writing import output_stream, scratch_folder
with output_stream(sys.argv[1]), scratch_folder(Path(sys.argv[1]), "work") as folder:
    (folder / "part").write_text("half")
    print("writing", flush=True)
    sys.stdin.read()
"""


def hidden(folder):
    return [entry.name for entry in entries(folder) if entry.name.startswith(".")]


def write_beside(folder):
    with output_stream(folder / "other"):
        pass


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o755, 0o444])
def test_a_file_and_its_draft_keep_the_mode(tmp_path, mode):
    (file := tmp_path / "out").write_text("old")
    file.chmod(mode)
    with new_file(file) as stream:
        assert [mode_of(tmp_path / name) for name in hidden(tmp_path)] == [mode]
        stream.write(b"new")
    assert (file.read_text(), mode_of(file)) == ("new", mode)


def test_another_group_gets_no_rights_from_the_old_one(tmp_path, monkeypatch):
    if os.geteuid():
        pytest.skip("needs a file of another group")
    (file := tmp_path / "out").touch(0o640)
    os.chown(file, 1234, 1234)
    with new_file(file):
        pass
    assert (file.stat().st_uid, file.stat().st_gid, mode_of(file)) == (1234, 1234, 0o640)
    monkeypatch.delattr(os, "chown")
    with new_file(file):
        pass
    assert mode_of(file) == 0o600


@pytest.mark.parametrize(("of_folder", "of_file"), [(0o700, 0o644), (0o755, 0o600)])
def test_a_folder_stays_as_closed_as_it_was(tmp_path, of_folder, of_file):
    (folder := tmp_path / "model").mkdir(of_folder)
    (folder / "old").touch(of_file)
    with scratch_folder(folder, "draft") as draft:
        assert mode_of(draft) == 0o700
        for name in ("old", "new"):
            (draft / name).touch(0o644)
        replace_folder(draft, folder)
    assert list(map(mode_of, (folder, folder / "old", folder / "new"))) == [
        of_folder,
        of_file,
        of_file,
    ]


def test_a_later_run_clears_a_killed_runs_drafts_but_not_a_live_ones(tmp_path):
    command, pipes = [sys.executable, "-c", WRITER, tmp_path / "out"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipes, stdout=pipes) as writer:
        assert writer.stdout.readline() == b"writing\n"
        write_beside(tmp_path)
        with locked(tmp_path / "out"):
            pass
        assert len(hidden(tmp_path)) == 2
        writer.kill()
    write_beside(tmp_path)
    assert hidden(tmp_path) == []


@pytest.mark.parametrize("is_remote", [False, True])
def test_another_machines_draft_goes_only_after_a_week(tmp_path, bucket, monkeypatch, is_remote):
    monkeypatch.setattr(drafts, "_machine_tag", lambda: "ffff")
    folder = locate(bucket if is_remote else tmp_path)
    with new_file(folder / ".out.work-0123abcd" / "part") as stream:
        stream.write(b"half")
    now = time.time()
    for days, left in ((6, 1), (8, 0)):
        with monkeypatch.context() as patch:
            patch.setattr(
                drafts, "time", type("Later", (), {"time": lambda d=days: now + d * 86400})
            )
            with scratch_folder(folder / "other", "work"):
                pass
        assert len(hidden(folder)) == left


def test_the_only_copy_of_a_half_replaced_folder_stays(tmp_path):
    (previous := tmp_path / drafts.draft_name(tmp_path / "model", "previous")).mkdir()
    write_beside(tmp_path)
    assert previous.exists()
    (tmp_path / "model").mkdir()
    write_beside(tmp_path)
    assert not previous.exists()
