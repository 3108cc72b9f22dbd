"""`align` beside fast_align and eflomal: both directions, on Europarl with the gold pairs appended.

A peer's links are scored by their intersection, its best way. Its time leaves that step out.
"""

import argparse
import shlex
import subprocess
import tempfile
from pathlib import Path

from benchmarks.common import print_row, spark_smt, timed
from benchmarks.peer_text import EUROPARL_100K, EUROPARL_500K, GOLD, write_corpus
from smt_decoder.files.reading import read_text
from spark_smt.alignment.gold import Gold, compare_links, parse_gold


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fast-align", metavar="PROGRAM")
    parser.add_argument("--eflomal", metavar="PROGRAM", help="eflomal-align, from PyPI's eflomal")
    parser.add_argument("--patience", type=float, help="stop a peer at this many times our time")
    arguments = parser.parse_args()
    print_row("pairs", "aligner", "seconds", "time against ours", "error rate")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ours, forward, reverse = folder / "ours", folder / "forward", folder / "reverse"
        for name, pieces in (("100k", EUROPARL_100K), ("500k", EUROPARL_500K)):
            source, target = write_corpus(pieces, folder / "corpus", with_gold=True)
            flags = "--source", source, "--target", target, "--tokenized", "--output", ours
            own = spark_smt("align", *flags)
            print_row(name, "spark-smt", f"{own:.0f}", 1, f"{error_rate(ours):.2f}")
        peers: dict[str, list[object]] = {}
        if arguments.eflomal:
            files = "-s", source, "-t", target, "-f", forward, "-r", reverse
            peers["eflomal"] = [arguments.eflomal, *files, "--overwrite"]
        if arguments.fast_align:
            pairs = zip(read_text(source), read_text(target), strict=True)
            (folder / "both").write_text("".join(f"{f} ||| {e}\n" for f, e in pairs), "utf-8")
            run = shlex.join([arguments.fast_align, "-i", str(folder / "both"), "-d", "-o", "-v"])
            script = f'{run} > "$0" && {run} -r > "$1"'
            peers["fast_align"] = ["sh", "-c", script, forward, reverse]
        limit = arguments.patience and arguments.patience * own
        for peer, command in peers.items():
            try:
                seconds = timed(*command, limit=limit)
            except subprocess.TimeoutExpired:
                print_row(name, peer, f"over {limit:.0f}", f"over {arguments.patience}", "")
            else:
                errors = f"{error_rate(forward, reverse):.2f}"
                print_row(name, peer, f"{seconds:.0f}", f"{seconds / own:.2f}", errors)


def error_rate(*files: Path) -> float:
    """Of the links that all files have on their last lines, in percent."""
    gold = Gold(GOLD / "hansards.gold").links
    rows = zip(*(read_text(file)[-len(gold) :] for file in files), strict=True)
    found = [set.intersection(*(parse_gold(line, "links")[0] for line in row)) for row in rows]
    return compare_links(found, gold).error_rate


if __name__ == "__main__":
    main()
