"""The worked example of CONTRIBUTING.md, applied to a copy of the packages."""

import json
import os
import re
import shutil
import subprocess
import sys

from smt_decoder.base.jit import cache_folder, source_digest
from tests.support import ROOT

PACKAGES = ("decoder/smt_decoder", "spark_smt")
DIGESTS = """import json, sys
from smt_decoder.base.jit import source_digest
print(json.dumps([source_digest(module) for module in sys.argv[1:]]))"""


def apply_example(root):
    page = (ROOT / "CONTRIBUTING.md").read_text()
    new = re.findall(r"Write `(\S+)`.*:\n\n```python\n((?s:.*?))```", page)
    touched = re.findall(r" in `(\S+)`:\n\n```diff\n((?s:.*?))```", page)
    assert len(new) == len(touched) == 2
    for file, code in new:
        assert not (root / file).exists()
        (root / file).write_text(code)
    for file, diff in touched:
        before, after = (
            "".join(line[1:] for line in diff.splitlines(keepends=True) if line[0] != other)
            for other in "+-"
        )
        source = (root / file).read_text()
        assert source.count(before) == 1
        (root / file).write_text(source.replace(before, after))


def python(root, *arguments):
    paths = os.pathsep.join(map(str, [root / "decoder", root, ROOT]))
    result = subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | {"PYTHONPATH": paths},
        cwd=root,
        capture_output=True,
        encoding="utf-8",
        timeout=900,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def share_kernels(root, request):
    """The example changes no kernel, only files that they import. So none is compiled again."""
    modules = [
        ".".join(file.relative_to((ROOT / package).parent).with_suffix("").parts)
        for package in PACKAGES
        for file in (ROOT / package).rglob("*.py")
        if "kernel" in file.read_text()
    ]
    kernels = cache_folder() / "kernels"
    for module, theirs in zip(
        modules, json.loads(python(root, "-c", DIGESTS, *modules)), strict=True
    ):
        ours, link = kernels / source_digest(module), kernels / theirs
        if ours.is_dir() and not link.exists():
            link.symlink_to(ours)
            request.addfinalizer(link.unlink)


def test_the_example_feature_works_with_every_command(demo_model, tmp_path, request):
    root = tmp_path / "copy"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, root / package)
    apply_example(root)
    share_kernels(root, request)
    assert python(root, "-m", "tests.example_feature", tmp_path, demo_model) == "done\n"
