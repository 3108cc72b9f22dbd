"""mtplz as a peer. It takes a model with one language model and `wbe-msd` reordering."""

import math
import re
import shlex
from pathlib import Path

from benchmarks.common import Cost, measured, timed
from smt_decoder import model_info

PROGRAMS = ("decode", "binarize_phrase_table")


class Mtplz:
    """It reads the files that `Moses2` has exported into the same folder."""

    def __init__(self, programs: Path, model: Path, folder: Path) -> None:
        self._folder = folder
        with (folder / "both").open() as rows, (folder / "mtplz-table").open("w") as table:
            for source, target, scores, *_, last in (row.split(" ||| ") for row in rows):
                columns = (
                    " ".join(f"{math.log(float(value)):.6g}" for value in values.split())
                    for values in (scores, last.strip().removeprefix("{{LexRO")[:-2])
                )
                print(source, target, *columns, sep=" ||| ", file=table)
        names = "source", "target", "dense_features", "lexical_reordering"
        binary = folder / "mtplz-table.bin"
        binarize = programs / "binarize_phrase_table", "-c", *names
        timed(*binarize, stdin=folder / "mtplz-table", stdout=binary)
        ours = model_info(model)["weights"]
        weights = {
            "target_word_insertion": [-ours["WordPenalty0"][0]],
            "phrase_insertion": ours["PhrasePenalty0"],
            "lm": [ours["LM0"][0] * math.log(10)],
            "distortion": [-ours["Distortion0"][0]],
            "phrase_table": ours["TranslationModel0"],
            "lexical_reordering": ours["LexicalReordering0"],
            "passthrough": [-100],
        }
        lines = (" ".join(map(str, [name, *values])) for name, values in weights.items())
        (folder / "mtplz-weights").write_text("".join(f"{line}\n" for line in lines))
        files = "-l", folder / "lm.bin", "-p", binary, "-W", folder / "mtplz-weights"
        self._command = shlex.join(map(str, (programs / "decode", *files, "-R", 6)))
        self._loading = min(self._run(1, None) for _ in range(2))

    def decode(self, pop_limit: int) -> tuple[Cost, list[str], list[float]]:
        """As for `Moses2`. Its reordering scores are not Moses's, and so neither are its totals."""
        cost = self._run(pop_limit, self._folder / "input").after(self._loading)
        scores = re.findall(r"score: (\S+)", (self._folder / "log").read_text())
        words = [line.strip() for line in (self._folder / "output").read_text().splitlines()]
        return cost, words, list(map(float, scores))

    def _run(self, pop_limit: int, text: Path | None) -> Cost:
        command = f"exec {self._command} -K {pop_limit} 2>{shlex.quote(str(self._folder / 'log'))}"
        return measured("sh", "-c", command, stdin=text, stdout=self._folder / "output")
