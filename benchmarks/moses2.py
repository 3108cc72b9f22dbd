"""Moses2 as a peer: export a model, give it Moses2's fastest formats, and run it."""

import re
from pathlib import Path

from benchmarks.common import Cost, measured, timed
from smt_decoder import export_moses, model_info

PROGRAMS = ("moses2", "CreateProbingPT", "build_binary")


class Moses2:
    """With probing KenLM files, and a ProbingPT of the rules or the phrases."""

    def __init__(self, programs: Path, model: Path, text: Path, folder: Path) -> None:
        self._folder, self._command = folder, (programs / "moses2", "-f", folder / "moses.ini")
        export_moses(model, folder, text=text)
        ini = (folder / "moses.ini").read_text()
        ini = (
            _with_rules(programs, folder, ini)
            if "rule-table" in ini
            else _with_phrases(programs, folder, ini)
        )
        for arpa in folder.glob("*.arpa"):
            timed(programs / "build_binary", arpa, arpa.with_suffix(".bin"))
        (folder / "moses.ini").write_text(ini.replace(".arpa ", ".bin "))
        weights = model_info(model)["weights"]
        # A chart's two markers count as words and as rules.
        self._shift = (
            2 * (weights["PhrasePenalty0"][0] - weights["WordPenalty0"][0]) * ("Glue0" in weights)
        )
        self._loading = min(measured(*self._command) for _ in range(2))

    def decode(self, pop_limit: int, lazy: bool = False) -> tuple[Cost, list[str], list[float]]:
        """The cost with loading's time subtracted, the translations' words, and their scores."""
        flags = "-threads", 1, "-cube-pruning-pop-limit", pop_limit, "-output-hypo-score"
        source, output = self._folder / "input", self._folder / "output"
        lazy_flags = ["-cube-pruning-lazy-scoring", "true"] * lazy
        cost = measured(*self._command, *flags, *lazy_flags, stdin=source, stdout=output)
        results = [line.partition(" ") for line in output.read_text().splitlines()]
        words = [re.sub(r"\|\S*", "", text).strip() for _, _, text in results]
        return cost.after(self._loading), words, [float(s) - self._shift for s, _, _ in results]


def _with_phrases(programs: Path, folder: Path, ini: str) -> str:
    """Convert the table, with the one reordering model inside it. Return the new moses.ini."""
    scores, orientations = re.findall(r"num-features=(\d+)", ini)
    (reordering,) = folder.glob("reordering-table.*")
    with (folder / "phrase-table").open() as pairs, reordering.open() as others:
        has_classes = "output-factor=0,1" in ini
        rows = (line.strip().split(" ||| ") for line in others)
        own = (values for _, target, values in rows if ("|" in target) == has_classes)
        lines = zip(pairs, own, strict=True)
        joined = (f"{pair[:-1]} |||  ||| {{{{LexRO {values}}}}}\n" for pair, values in lines)
        with (folder / "both").open("w") as both:
            both.writelines(joined)
    _convert(programs, folder / "both", "--num-scores", scores, "--num-lex-scores", orientations)
    ini = ini.replace("PhraseDictionaryMemory", "ProbingPT").replace("/phrase-table ", "/probing ")
    return ini.replace(f"path={reordering}", "property-index=0")


def _with_rules(programs: Path, folder: Path, ini: str) -> str:
    """Convert the rules, which must be sorted so that their prefixes are found."""
    timed("env", "LC_ALL=C", "sort", folder / "rule-table", stdout=folder / "sorted")
    scores = re.findall(r"num-features=(\d+)", ini)[0]
    _convert(programs, folder / "sorted", "--num-scores", scores, "--scfg")
    return ini.replace("PhraseDictionaryMemory", "ProbingPT", 1).replace(
        "/rule-table ", "/probing "
    )


def _convert(programs: Path, table: Path, *flags: str) -> None:
    files = "--input-pt", table, "--output-dir", table.with_name("probing")
    timed(programs / "CreateProbingPT", *files, "--log-prob", *flags)
