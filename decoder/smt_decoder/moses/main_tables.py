"""What Moses's files have to say for each kind of main table: phrase pairs, or rules."""

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.strings import Strings, as_strings
from smt_decoder.components.features.glue import GLUE_FILE, Glue
from smt_decoder.components.features.penalties import PhrasePenalty
from smt_decoder.config.settings import LONGEST_PIECE, SearchSettings
from smt_decoder.files.fields import Lines
from smt_decoder.model.factors import DecodingPath
from smt_decoder.model.features import CLASSES, Features
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.rules import PLAIN_LABEL, as_words, gaps_among
from smt_decoder.moses.rules import glue_grammar, rules_from_moses, side_for_moses
from smt_decoder.text.patterns import matching

# The columns of counts, in Moses's order.
COUNTS = ("target_count", "source_count", "count")
Spell = Callable[[Strings], Strings]
Weights = dict[str, tuple[float, ...]]


class MainTable:
    """Moses's form of phrase pairs. Another kind of table overrides what differs."""

    def imported(self, lines: Lines, columns: dict[str, pa.Array]) -> dict[str, pa.Array]:
        """Turn the fields of some lines of Moses's table into the columns of ours."""
        return columns | {name: pc.round(columns[name]) for name in COUNTS}

    def without_labels(self, tokens: Strings) -> Strings:
        """Keep those of the tokens in Moses's table that are words."""
        return tokens

    def words_of(self, symbols: Strings) -> Strings:
        """Return the word that each symbol in our table stands for, or null if it is none."""
        return symbols

    def sides(self, rows: pa.Table, source: Spell, target: Spell) -> tuple[Strings, Strings]:
        """Write both sides of some rows for Moses. `source` and `target` spell their words."""
        return source(rows["source"]), target(rows["target"])

    def further_files(self, model: ModelFolder) -> dict[str, str]:
        """Return the text of each file that Moses needs beside the table, by its name."""
        return {}

    def weights(self, ours: Weights) -> Weights:
        """Return the weights under which Moses scores as we do."""
        return ours

    def ini_sections(self, stored: Features, search: SearchSettings) -> dict[str, object]:
        """Return the sections of moses.ini that say how Moses searches with the table."""
        kinds = ["G" if mapping.generates else "T" for mapping in stored.mappings]
        paths = stored.factors.paths or (DecodingPath((0,)),)
        steps = (
            f"{number} {kinds[n]} {kinds[:n].count(kinds[n])}"
            for number, path in enumerate(paths)
            for n in path.mappings
        )
        sections: dict[str, object] = {"mapping": "\n".join(steps)}
        if any(path.back_off for path in paths):
            sections["decoding-graph-backoff"] = "\n".join(str(path.back_off) for path in paths)
        return sections | {"distortion-limit": search.distortion_limit, "search-algorithm": 1}


class _RuleTable(MainTable):
    """Rules have labels, gaps and fractional counts, and a glue grammar goes with them."""

    def imported(self, lines: Lines, columns: dict[str, pa.Array]) -> dict[str, pa.Array]:
        source, target, links = columns["source"], columns["target"], columns["alignment"]
        return columns | rules_from_moses(lines, source, target, links)

    def without_labels(self, tokens: Strings) -> Strings:
        return tokens.filter(~matching(tokens, r"^\[.*\]$"))

    def words_of(self, symbols: Strings) -> Strings:
        return pc.if_else(gaps_among(symbols)[0].is_null(), as_words(symbols), None)

    def sides(self, rows: pa.Table, source: Spell, target: Spell) -> tuple[Strings, Strings]:
        return (
            side_for_moses(rows["source"], PLAIN_LABEL, source),
            side_for_moses(rows["target"], _labels(rows), target),
        )

    def further_files(self, model: ModelFolder) -> dict[str, str]:
        labels = {PLAIN_LABEL}
        for part in model.readers("rules"):
            labels.update(pc.unique(_labels(part.read(["label"]))).to_pylist())
        return {GLUE_FILE: glue_grammar(sorted(labels), CLASSES in model.features.language_models)}

    def weights(self, ours: Weights) -> Weights:
        # Moses counts a glue rule as a phrase too.
        return ours | {Glue.name: (ours[Glue.name][0] - ours[PhrasePenalty.name][0],)}

    def ini_sections(self, stored: Features, search: SearchSettings) -> dict[str, object]:
        return {
            "mapping": "0 T 0\n1 T 1",
            "non-terminals": "X",
            "search-algorithm": 3,
            "inputtype": 3,
            "max-chart-span": f"{search.span_limit}\n{LONGEST_PIECE}",
        }


def _labels(rows: pa.Table) -> Strings:
    return as_strings(rows["label"].fill_null(PLAIN_LABEL))


def main_table_of(features: Features) -> MainTable:
    return {"phrases": MainTable(), "rules": _RuleTable()}[features.main_table]
