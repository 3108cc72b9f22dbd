"""Moses2 as a peer: give it one of our models in its fastest formats, and time it."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.common import timed
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.schema import PHRASE_SCORES, REORDERING_SCORES
from smt_decoder.moses.arpa import arpa_lines, write_arpa
from smt_decoder.strings import Strings, as_strings, as_text_file

PROGRAMS = ("moses2", "CreateProbingPT", "build_binary")
_INI = """\
[input-factors]
0
[mapping]
0 T 0
[distortion-limit]
{search.distortion_limit}
[search-algorithm]
1
[cube-pruning-pop-limit]
{search.pop_limit}
[feature]
UnknownWordPenalty
WordPenalty
PhrasePenalty
ProbingPT name=TranslationModel0 num-features=4 path={folder}/table input-factor=0 \
output-factor=0 table-limit={search.table_limit}
LexicalReordering name=LexicalReordering0 num-features=6 type=wbe-msd-bidirectional-fe-allff \
input-factor=0 output-factor=0 property-index=0
Distortion
KENLM name=LM0 factor=0 path={folder}/lm.bin
[weight]
{weights}
"""


class Moses2:
    def __init__(self, programs: Path, model: ModelFolder, folder: Path) -> None:
        self._folder = folder
        self._command = (programs / "moses2", "-f", folder / "moses.ini", "-threads", 1)
        folder.mkdir()
        (folder / "table.txt").write_bytes(as_text_file(_table_lines(model)).data)
        timed(
            *(programs / "CreateProbingPT", "--input-pt", folder / "table.txt", "--log-prob"),
            *("--output-dir", folder / "table", "--num-scores", 4, "--num-lex-scores", 6),
        )
        rows = model.read_table("lm")
        orders = [rows.filter(pc.equal(rows["n"], n + 1)) for n in range(pc.max(rows["n"]).as_py())]
        with (folder / "lm.arpa").open("wb") as stream:
            write_arpa(stream, list(map(len, orders)), lambda n: [arpa_lines(orders[n - 1])])
        timed(programs / "build_binary", folder / "lm.arpa", folder / "lm.bin")
        weights = (model.path / "weights.txt").read_bytes().decode()
        ini = _INI.format(search=model.manifest.search, folder=folder, weights=weights)
        (folder / "moses.ini").write_text(ini)

    def decode(self, lines: Strings) -> tuple[float, list[str], list[float]]:
        """Seconds with loading subtracted, then the translations' words and their model scores."""
        source, output = self._folder / "source", self._folder / "output"
        source.write_bytes(as_text_file(lines).data)
        loading = min(timed(*self._command) for _ in range(2))
        seconds = timed(*self._command, "-output-hypo-score", stdin=source, stdout=output)
        results = [line.partition(" ") for line in output.read_text().splitlines()]
        scores = [float(score) for score, _, _ in results]
        return seconds - loading, [words.strip() for _, _, words in results], scores


def _table_lines(model: ModelFolder) -> Strings:
    rows = model.read_table("phrases")
    # Moses reserves the bar. It needs each source phrase's rows together, as ours are.
    rows = rows.filter(
        pc.invert(pc.match_substring(_join(" ", rows["source"], rows["target"]), "|"))
    )

    def numbers(names: list[str]) -> Strings:
        return _join(" ", *(rows[name].cast(pa.large_string()) for name in names))

    reordering = _join("", "{{LexRO ", numbers(REORDERING_SCORES), "}}")
    counts = numbers(["target_count", "source_count", "count"])
    fields = rows["source"], rows["target"], numbers(PHRASE_SCORES), rows["alignment"], counts
    return _join(" ||| ", *fields, "", reordering)


def _join(separator: str, *parts: Strings | str) -> Strings:
    columns = (
        as_strings([part])[0] if isinstance(part, str) else part for part in (*parts, separator)
    )
    return pc.binary_join_element_wise(*columns)
