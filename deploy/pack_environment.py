#!/usr/bin/env python3
"""Pack spark-smt and its libraries for `spark-submit --archives`.

    python deploy/pack_environment.py environment.tar.gz
    spark-submit --archives environment.tar.gz#environment \\
        --conf spark.pyspark.python=./environment/bin/python \\
        --conf spark.pyspark.driver.python=python jobs/run.py JOB.toml

The nodes need only Spark, and this minor version of Python on their path. Pack on a machine with
their processor family and no newer C library. Spark brings its own pyspark, so that is left out.
"""

import subprocess
import sys
import tarfile
import tempfile
import tomllib
from argparse import ArgumentParser
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DECODER = tomllib.loads((ROOT / "decoder" / "pyproject.toml").read_text())["project"]
# A virtual environment would name the path of this machine's Python.
LAUNCHER = """\
#!/bin/sh
libraries=$(cd "$(dirname "$0")/../libraries" && pwd)
export PYTHONPATH="$libraries${{PYTHONPATH:+:$PYTHONPATH}}"
exec python{0}.{1} -S "$@"
"""


def pack(archive: Path, extras: list[str], with_kernels: bool) -> None:
    """Write the archive, with the libraries of the decoder and of these extras."""
    requirements = list(DECODER["dependencies"])
    for extra in extras:
        requirements += DECODER["optional-dependencies"][extra]
    archive.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{archive.name}-", dir=archive.parent) as scratch:
        libraries, python, draft = (
            Path(scratch, name) for name in ("libraries", "python", "draft")
        )
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--target", str(libraries)]
        pinned = ["--constraint", str(ROOT / "constraints.txt"), *requirements]
        for arguments in (["--no-deps", str(ROOT)], ["--upgrade", *pinned]):
            if subprocess.run([*install, *arguments]).returncode:
                sys.exit(f"pip failed, so {archive} was not written")
        precompile = [sys.executable, "-S", "-m", "spark_smt.precompiling"]
        if with_kernels and subprocess.run(precompile, cwd=libraries).returncode:
            sys.exit(f"compiling failed, so {archive} was not written")
        python.write_text(LAUNCHER.format(*sys.version_info))
        python.chmod(0o755)
        with tarfile.open(draft, "w:gz", compresslevel=1) as packed:
            packed.add(python, "bin/python")
            packed.add(libraries, "libraries")
        draft.replace(archive)


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("archive", type=Path, help="the .tar.gz file to write")
    parser.add_argument(
        "--extra",
        action="append",
        default=[],
        choices=DECODER["optional-dependencies"],
        help="pack this pip extra too; may be repeated",
    )
    parser.add_argument(
        "--no-kernels", action="store_true", help="pack sooner, and let each node compile its own"
    )
    arguments = parser.parse_args()
    output = arguments.archive
    if not output.name.endswith((".tar.gz", ".tgz")):
        parser.error("Spark unpacks by the name. End it in .tar.gz")
    pack(output, arguments.extra, not arguments.no_kernels)
    print(f"{output}: {output.stat().st_size / 1e6:.0f} MB")
