"""Put kernels for any processor of this architecture into the installed package."""

import shutil
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path

from smt_decoder.base.portable_kernels import FOLDER, LEVELS, is_supported, variables_for
from spark_smt.precompiling.helpers import REHEARSALS, helpers


def main() -> None:
    parser = ArgumentParser("python -m spark_smt.precompiling", description=__doc__)
    parser.add_argument(
        "--level", action="append", choices=LEVELS, help="only this one; may be repeated"
    )
    # A level's code is run as well as compiled, so this processor must support it.
    supported = list(filter(is_supported, LEVELS))
    levels = parser.parse_args().level or supported
    if too_new := set(levels) - set(supported):
        parser.error(f"this processor cannot run {min(too_new)}. Compile on a newer one")
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    for level in reversed(levels):
        with tempfile.TemporaryDirectory(dir=FOLDER) as cache:
            with helpers(REHEARSALS, variables_for(level) | {"SPARK_SMT_CACHE": cache}) as running:
                if any(process.wait() for process in running):
                    sys.exit(f"the kernels for {level} did not compile")
            (Path(cache) / "kernels").rename(FOLDER / f".{level}")
    for level in levels:  # only now, or one level would be loaded instead of compiling the next
        (FOLDER / f".{level}").rename(FOLDER / level)
    print(f"{FOLDER} has kernels for {', '.join(levels)}")


if __name__ == "__main__":
    main()
