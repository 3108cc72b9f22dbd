"""The error rate on XL-WA's test pairs, without and with what its dev pairs teach."""

import tempfile
import time
from pathlib import Path

from benchmarks.common import DATA, print_row
from spark_smt import align
from spark_smt.cluster.session import spark_context


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, spark_context(None, Path(scratch, "log"), None):
        for lang in ("hu", "ru"):
            folder = DATA / "gold-alignments" / f"en-{lang}"
            source, target = (
                [folder / f"train.{side}.xz", folder / f"dev.{side}", folder / f"test.{side}"]
                for side in ("en", lang)
            )
            for taught in (None, [folder / f"dev.{ending}" for ending in ("en", lang, "gold")]):
                started = time.monotonic()
                errors = align(
                    source, target, tokenized=True, gold=folder / "test.gold", learn_from=taught
                )
                print_row(
                    lang,
                    "--learn-from" * bool(taught),
                    errors,
                    f"{time.monotonic() - started:.1f} s",
                )


if __name__ == "__main__":
    main()
