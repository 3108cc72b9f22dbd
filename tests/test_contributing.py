"""The worked example of CONTRIBUTING.md, applied to a copy of the package."""

import os
import re
import shutil
import subprocess
import sys

from tests.support import ROOT


def apply_example(package):
    page = (ROOT / "CONTRIBUTING.md").read_text()
    ((new_file, code),) = re.findall(r"Write `(\S+)`:\n\n```python\n(.*?)```", page, re.DOTALL)
    ((touched, diff),) = re.findall(r"list it in `(\S+)`:\n\n```diff\n(.*?)```", page, re.DOTALL)
    assert not (package / new_file).exists()
    (package / new_file).write_text(code)
    source = (package / touched).read_text()
    for hunk in diff.split("@@\n"):
        old, new = (
            "".join(line[1:] for line in hunk.splitlines(keepends=True) if line[0] != other)
            for other in "+-"
        )
        assert source.count(old) == 1
        source = source.replace(old, new)
    (package / touched).write_text(source)


def test_the_example_feature_works_in_search_lists_tuning_and_filtering(tmp_path):
    package = tmp_path / "copy" / "smt_decoder"
    shutil.copytree(ROOT / "decoder" / "smt_decoder", package)
    apply_example(package)
    result = subprocess.run(
        [sys.executable, "-m", "tests.example_feature", tmp_path],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [package.parent, ROOT]))},
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
        timeout=900,
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout == "done\n"
