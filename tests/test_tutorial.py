import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT


def test_the_tutorial_s_commands_print_what_it_shows(tmp_path):
    """A `text` block is all of the output of the commands before it. A `log` block is excerpts."""
    page = (ROOT / "docs" / "tutorial.md").read_text()
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    blocks = re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL)
    assert {kind for kind, _ in blocks} == {"sh", "text", "log"}
    for kind, content in blocks:
        if kind == "sh":
            options = {"cwd": tmp_path, "env": environment, "encoding": "utf-8", "timeout": 600}
            result = subprocess.run(["bash", "-ec", content], capture_output=True, **options)
            assert result.returncode == 0, result.stderr
        elif kind == "text":
            assert result.stdout == content
        else:
            assert [line for line in content.splitlines() if line not in result.stderr] == []
    assert "My sister bought a green car." in (tmp_path / "report.html").read_text()
