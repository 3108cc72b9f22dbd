"""The share of names that come out whole, and BLEU, for translations of one text.

A name is a run of capitalised words inside a source sentence that the reference has too.
"""

import argparse
from pathlib import Path

import regex

from benchmarks.common import bleu, print_row
from smt_decoder.files.reading import read_text

_WORD = r"\p{Lu}\p{Ll}[\p{L}-]*"
_RUN = regex.compile(rf"(?<=[\p{{L}},] ){_WORD}(?: {_WORD})*")


def _has(line: str, name: str) -> bool:
    return regex.search(rf"\b{name}\b", line) is not None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("reference", type=Path)
    parser.add_argument("outputs", nargs="+", type=Path)
    options = parser.parse_args()
    references = read_text(options.reference)
    names = [
        (index, name)
        for index, line in enumerate(read_text(options.source))
        for name in _RUN.findall(line)
        if _has(references[index], name)
    ]
    longer = [(index, name) for index, name in names if " " in name]
    print_row("output", "BLEU", "uncased", f"of {len(names)} names", f"of {len(longer)} longer")
    for path in options.outputs:
        output = read_text(path)
        scores = (bleu(output, references, lowercase=case) for case in (False, True))
        shares = (
            sum(_has(output[index], name) for index, name in some) / max(1, len(some))
            for some in (names, longer)
        )
        print_row(path.name, *scores, *(f"{share:.1%}" for share in shares))


if __name__ == "__main__":
    main()
