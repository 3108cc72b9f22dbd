import subprocess
import sys

import pytest

from smt_decoder import import_moses
from smt_decoder.cli import main
from smt_decoder.files.storage import entries, locate
from tests.support import write_system

HOLDER = """\
import sys
from smt_decoder.files.locking import locked
with locked(sys.argv[1]):
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_second_run_names_the_holder_and_a_dead_one_holds_nothing(
    tmp_path, bucket, capsys, is_remote
):
    folder, ini = locate(bucket if is_remote else tmp_path) / "out", write_system(tmp_path)
    command, pipes = [sys.executable, "-c", HOLDER, str(folder / "model")], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipes, stdout=pipes) as holder:
        assert holder.stdout.readline() == b"held\n"
        (folder / ".model.draft-0123abcd").write_bytes(b"half")
        assert main(["import", "--moses-ini", str(ini), "--model", str(folder / "model")]) == 4
        assert f"model is held by process {holder.pid} of " in capsys.readouterr().err
        holder.kill()
    import_moses(ini, folder / "model")
    assert [entry.name for entry in entries(folder)] == ["model"]
