"""Moses2 as a peer: export a model, give it Moses2's fastest formats, and run it."""

import re
from pathlib import Path

from benchmarks.common import Cost, measured, timed
from smt_decoder import export_moses

PROGRAMS = ("moses2", "CreateProbingPT", "build_binary")


class Moses2:
    """With probing KenLM files, and a ProbingPT that has the one reordering model inside."""

    def __init__(self, programs: Path, model: Path, text: Path, folder: Path) -> None:
        self._folder, self._command = folder, (programs / "moses2", "-f", folder / "moses.ini")
        export_moses(model, folder, text=text)
        ini = (folder / "moses.ini").read_text()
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
        timed(
            *(programs / "CreateProbingPT", "--input-pt", folder / "both", "--log-prob"),
            *("--output-dir", folder / "probing", "--num-scores", scores),
            *("--num-lex-scores", orientations),
        )
        for arpa in folder.glob("*.arpa"):
            timed(programs / "build_binary", arpa, arpa.with_suffix(".bin"))
        for old, new in {
            "PhraseDictionaryMemory": "ProbingPT",
            "/phrase-table ": "/probing ",
            f"path={reordering}": "property-index=0",
            ".arpa ": ".bin ",
        }.items():
            ini = ini.replace(old, new)
        (folder / "moses.ini").write_text(ini)
        self._loading = min(measured(*self._command) for _ in range(2))

    def decode(self, pop_limit: int, lazy: bool = False) -> tuple[Cost, list[str], list[float]]:
        """The cost with loading's time subtracted, the translations' words, and their scores."""
        flags = "-threads", 1, "-cube-pruning-pop-limit", pop_limit, "-output-hypo-score"
        source, output = self._folder / "input", self._folder / "output"
        lazy_flags = ["-cube-pruning-lazy-scoring", "true"] * lazy
        cost = measured(*self._command, *flags, *lazy_flags, stdin=source, stdout=output)
        results = [line.partition(" ") for line in output.read_text().splitlines()]
        words = [re.sub(r"\|\S*", "", text).strip() for _, _, text in results]
        return cost.after(self._loading), words, [float(score) for score, _, _ in results]
