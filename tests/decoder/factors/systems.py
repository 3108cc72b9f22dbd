"""Random factored Moses systems, and their translations by the definitions."""

import itertools
import math
import random
from typing import NamedTuple

from smt_decoder import import_moses
from tests.support import format_arpa, slow_lm_score, write_lines

SOURCE = (["a", "b", "c"], ["A", "B"], ["N", "V"])
TARGET = (["u", "v", "w"], ["U", "V"], ["N", "V"])


class Table(NamedTuple):
    kind: str
    inputs: tuple
    outputs: tuple


DIRECT = Table("T", (0,), (0, 1, 2))
BY_FACTOR = [Table("T", (1,), (1,)), Table("T", (2,), (2,)), Table("G", (1, 2), (0,))]
# Each path is its back-off and its tables.
LAYOUTS = {
    "direct": [(0, [DIRECT])],
    "back-off": [(0, [DIRECT]), (1, BY_FACTOR)],
    "longer back-off": [(0, [DIRECT]), (2, BY_FACTOR)],
    "alternatives": [(0, [DIRECT]), (0, BY_FACTOR)],
    "checked by a tag table": [
        (0, [Table("T", (0,), (0,)), Table("G", (0,), (2, 1)), Table("T", (2,), (2,))])
    ],
    "two factors in": [(0, [Table("T", (0, 2), (0, 1, 2))]), (1, [DIRECT])],
}


class System:
    def __init__(self, layout, seed):
        self.rng = rng = random.Random(seed)
        self.paths = LAYOUTS[layout]
        tables = [table for _, steps in self.paths for table in steps]
        self.rows = {
            table: self._rows(table) for table in sorted(tables, key=lambda t: t.kind == "G")
        }
        self.names = {}
        for table in self.rows:
            earlier = sum(other.kind == table.kind for other in self.names)
            self.names[table] = (
                f"{'Translation' if table.kind == 'T' else 'Generation'}Model{earlier}"
            )
        self.lms = []
        for words in TARGET:
            ngrams = {(w,): (-rng.uniform(0.5, 2), -0.2) for w in ["<unk>", "<s>", "</s>", *words]}
            pairs = itertools.product(["<s>", *words], [*words, "</s>"])
            self.lms.append(ngrams | {p: (-rng.random(), 0) for p in pairs if rng.random() < 0.7})

    def _rows(self, table):
        def phrase(values, factors, longest):
            length = self.rng.randint(1, longest)
            return tuple(tuple(self.rng.choice(values[n]) for n in factors) for _ in range(length))

        given, longest, scores = (SOURCE, 2, 4) if table.kind == "T" else (TARGET, 1, 2)
        return {
            (phrase(given, table.inputs, longest), phrase(TARGET, table.outputs, longest)): [
                round(self.rng.uniform(0.1, 1), 3) for _ in range(scores)
            ]
            for _ in range(6 if table == DIRECT else 9)
        }

    def lines(self, count):
        def token():
            return "|".join(self.rng.choice([*values, *values, "x"]) for values in SOURCE)

        return [" ".join(token() for _ in range(self.rng.randint(1, 3))) for _ in range(count)]

    def build(self, folder):
        folder.mkdir(exist_ok=True)
        features = ["UnknownWordPenalty", "WordPenalty", "PhrasePenalty", "Distortion"]
        sizes = {"WordPenalty0": 1, "PhrasePenalty0": 1, "Distortion0": 1}
        for table, rows in self.rows.items():
            name = self.names[table]
            separator = " ||| " if table.kind == "T" else " "
            lines = [
                separator.join(
                    [*(" ".join(map("|".join, side)) for side in pair), " ".join(map(str, p))]
                )
                for pair, p in rows.items()
            ]
            write_lines(folder / name, lines)
            inputs, outputs = (",".join(map(str, factors)) for factors in table[1:])
            kind = "PhraseDictionaryMemory table-limit=0" if table.kind == "T" else "Generation"
            features.append(
                f"{kind} name={name} path={name} input-factor={inputs} output-factor={outputs}"
            )
            sizes[name] = 4 if table.kind == "T" else 2
        for factor, ngrams in enumerate(self.lms):
            (folder / f"lm{factor}").write_text(format_arpa(ngrams))
            features.append(f"KENLM name=LM{factor} factor={factor} path=lm{factor}")
            sizes[f"LM{factor}"] = 1
        sections = {
            "input-factors": [0, 1, 2],
            "mapping": [
                f"{number} {table.kind} {self.names[table][-1]}"
                for number, (_, tables) in enumerate(self.paths)
                for table in tables
            ],
            "decoding-graph-backoff": [back_off for back_off, _ in self.paths],
            "distortion-limit": [0],
            "feature": features,
            "weight": [
                f"{name}= {' '.join(str(self.rng.uniform(0.1, 1)) for _ in range(size))}"
                for name, size in sizes.items()
            ],
        }
        lines = [line for name, items in sections.items() for line in (f"[{name}]", *items)]
        import_moses(write_lines(folder / "moses.ini", lines), folder / "model")
        return folder / "model"

    def _step(self, table, phrase, partial):
        """Yield each way to go on: the outputs for each token, and the probabilities."""
        rows = self.rows[table].items()

        def matching(tokens):
            key = tuple(tuple(token[n] for n in table.inputs) for token in tokens)
            return [(target, scores) for (source, target), scores in rows if source == key]

        if table.kind == "T":
            yield from matching(phrase)
            return
        for choice in itertools.product(*(matching([token]) for token in partial)):
            targets, scores = zip(*choice, strict=True)
            yield [token for (token,) in targets], list(map(math.prod, zip(*scores, strict=True)))

    def options(self, phrase):
        """List each option's tokens and its scores by table."""
        found = []
        for back_off, tables in self.paths:
            if back_off and (found or len(phrase) > back_off):
                continue
            partials = [(None, {})]
            for table in tables:
                extended = []
                for partial, values in partials:
                    for tokens, scores in self._step(table, phrase, partial):
                        old = partial or [{}] * len(tokens)
                        new = [dict(zip(table.outputs, token, strict=True)) for token in tokens]
                        pairs = list(zip(old, new, strict=False))
                        if len(old) == len(new) and all(a | b == b | a for a, b in pairs):
                            added = {self.names[table]: list(map(math.log, scores))}
                            extended.append(([a | b for a, b in pairs], values | added))
                partials = extended
            found += partials
        return found or [([dict(enumerate(phrase[0]))], {})] * (len(phrase) == 1)

    def derivations(self, tokens):
        if not tokens:
            yield []
        for end in range(1, len(tokens) + 1):
            for option in self.options(tokens[:end]):
                yield from ([option, *rest] for rest in self.derivations(tokens[end:]))

    def translations(self, line):
        """List the words of each monotone derivation, and its values of the tables and LMs."""
        listed = []
        for options in self.derivations([token.split("|") for token in line.split()]):
            tokens = [token for phrase, _ in options for token in phrase]
            values = {
                f"LM{n}": [slow_lm_score(ngrams, [token[n] for token in tokens])]
                for n, ngrams in enumerate(self.lms)
            }
            for table, name in self.names.items():
                zeros = [0] * (4 if table.kind == "T" else 2)
                columns = zip(*(scores.get(name, zeros) for _, scores in options), strict=True)
                values[name] = list(map(sum, columns))
            listed.append((" ".join(token[0] for token in tokens), values))
        return listed
