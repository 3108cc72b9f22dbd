"""The factors of a Moses system, and its decoding paths."""

import re
from pathlib import Path

from smt_decoder.base.errors import InputError
from smt_decoder.model.factors import WORD, DecodingPath, Factoring, Mapping
from smt_decoder.moses.ini_features import Feature, of_kind

Numbered = list[tuple[int, str]]
SECTIONS = ("input-factors", "mapping", "decoding-graph-backoff")


def factor_name(number: int) -> str:
    return f"factor{number}" if number else WORD


def read_factoring(
    path: Path, sections: dict[str, Numbered], declared: dict[str, Feature]
) -> Factoring:
    """Describe a system's tables and the `SECTIONS` that put them together."""
    tables = {"T": of_kind(declared, "TranslationModel"), "G": of_kind(declared, "GenerationModel")}
    source = _numbers(path, sections.get("input-factors", [])) or [0]
    outputs = (table.factors("output-factor") for table in tables["T"] + tables["G"])
    target = sorted({factor for factors in outputs for factor in factors})
    mappings = []
    for kind, stem, inputs in (("T", "phrases", source), ("G", "generation", target)):
        for number, table in enumerate(tables[kind]):
            if not set(table.factors("input-factor")) <= set(inputs):
                raise InputError(
                    f"{path}, line {table.line}: {table.kind} takes a factor that nothing gives. "
                    "Mend its input-factor, or [input-factors]"
                )
            mappings.append(
                Mapping(
                    f"{stem}{number}".replace("phrases0", "phrases"),
                    tuple(map(inputs.index, table.factors("input-factor"))),
                    tuple(map(target.index, table.factors("output-factor"))),
                    table.columns,
                )
            )
    factoring = Factoring(
        source=tuple(map(factor_name, source)),
        target=tuple(map(factor_name, target)),
        mappings=tuple(mappings),
        paths=_paths(path, sections, {kind: len(listed) for kind, listed in tables.items()}),
    )
    problem = "factor 0 is not the first" if source[0] or target[0] else factoring.problem()
    if {n for one in factoring.paths for n in one.mappings} != set(range(len(mappings))):
        problem = "a table is in no path"
    if problem:
        raise InputError(f"{path}: its factors are not supported, as {problem}. Mend [mapping]")
    return factoring


def _paths(
    path: Path, sections: dict[str, Numbered], counts: dict[str, int]
) -> tuple[DecodingPath, ...]:
    """Parse [mapping], whose lines are a path's number, T or G, and a table's number."""
    steps: dict[int, list[int]] = {}
    for number, line in sections.get("mapping") or [(0, "T 0")]:
        match = re.fullmatch(r"(?:([0-9]{1,3}) )?([TG]) ([0-9]{1,3})", line)
        if not match or int(match[3]) >= counts[match[2]]:
            raise InputError(
                f"{path}, line {number}: [mapping] {line[:40]} is not supported. "
                "Name a table of [feature], as in 0 T 0"
            )
        mapping = int(match[3]) + (counts["T"] if match[2] == "G" else 0)
        steps.setdefault(int(match[1] or 0), []).append(mapping)
    back_offs = dict(enumerate(_numbers(path, sections.get("decoding-graph-backoff", []))))
    # The first path has nothing to back off from.
    return tuple(
        DecodingPath(tuple(steps[n]), back_offs.get(n, 0) if n > min(steps) else 0)
        for n in sorted(steps)
    )


def _numbers(path: Path, lines: Numbered) -> list[int]:
    for number, line in lines:
        if not re.fullmatch(r"[0-9]{1,3}( [0-9]{1,3})*", line):
            raise InputError(f"{path}, line {number}: expected a small number. Mend the line")
    return [int(word) for _, line in lines for word in line.split()]
