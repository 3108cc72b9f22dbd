"""How often the checks of a translation's input miss, or raise a false alarm, and what they cost.

    python -m benchmarks.refusals FOLDER

The models are trained into FOLDER, unless they are there. Each is given every public text, whole
and in runs of lines.
"""

import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.common import DATA, EUROPARL, print_row, spark_smt
from smt_decoder import InputError, Translator, filter_model, read_document
from smt_decoder.checks.source_text import SourceChecks
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor

# Each model's corpus, its languages, and how many of its pairs it gets.
MODELS = {
    "europarl": ("europarl/train-0", "fr", "en", 100_000),
    "german": ("german/train", "de", "en", 100_000),
    "finnish": ("finnish/train", "fi", "en", 10_000),
    "japanese": ("japanese/train", "ja", "en", 10_000),
    "captions": ("multi30k/train", "en", "fr", 10_000),
    "speech": ("speech/train", "es", "en", 10_000),
    "wixarika": ("wixarika/train", "hch", "es", 10_000),
}
LANGUAGES = ("fr", "en", "de", "fi", "ja", "es", "hch", "hu", "ru", "ar")
RUNS = (3, 10, 30, 100)
_MOST_LINES = 3000
_RUNS_PER_TEXT = 5


def trained(folder: Path, name: str) -> Path:
    if not (model := folder / name).exists():
        corpus, source, target, pairs = MODELS[name]
        flags: list[object] = []
        for side, lang in (("source", source), ("target", target)):
            lines = read_text(f"{DATA / corpus}.{lang}.*")[:pairs]
            (file := folder / f"{name}.{lang}").write_text("".join(f"{line}\n" for line in lines))
            flags += [f"--{side}", file, f"--{side}-lang", lang]
        spark_smt("train", *flags, "--model", model)
    return model


def public_texts() -> Iterator[tuple[str, str, list[str]]]:
    """Yield each text whose path shows its language, apart from the compressed ones."""
    for file in sorted(DATA.rglob("*")):
        marks = [*file.name.split(".")[1:], file.parent.name]
        lang = next((mark for mark in marks if mark in LANGUAGES), None)
        if lang and file.is_file() and file.suffix not in (".gz", ".xz"):
            yield str(file.relative_to(DATA)), lang, read_document(file)[:_MOST_LINES]
    for name in ("mammoth/README.md", "omegat/file-HTMLFilter2-OmegaT.html", "wtforms/wtforms.pot"):
        yield name, "en", read_document(DATA / "documents" / name)


def is_refused(check: Callable[[list[str]], object], lines: list[str]) -> bool:
    try:
        check(lines)
    except InputError:
        return True
    return False


def runs_of(lines: list[str], size: int) -> list[list[str]]:
    step = max(size, len(lines) // _RUNS_PER_TEXT)
    return [lines[start : start + size] for start in range(0, len(lines) - size + 1, step)]


def languages(folder: Path) -> None:
    texts = list(public_texts())
    verdicts: dict[str, dict[object, Counter[bool]]] = defaultdict(lambda: defaultdict(Counter))
    for name, (_, source, target, _) in MODELS.items():
        model = ModelFolder(trained(folder, name))
        check = SourceChecks(model, Preprocessor(model)).check
        own = [lines for _, lang, lines in texts if lang == source and len(lines) >= max(RUNS)]
        for number, (path, lang, lines) in enumerate(texts):
            cases = {"own language" if lang == source else "another language": lines}
            if source == "hch" and lang not in (source, target):
                cases = {"a third language, for Wixarika": lines}
            elif lang == target:
                for step in (2, 5):
                    mixed = zip(own[number % len(own)], lines, strict=False)
                    cases[f"1 line in {step} is of its own"] = [
                        pair[index % step > 0] for index, pair in enumerate(mixed)
                    ]
            for case, text in cases.items():
                verdicts[case]["whole"][whole := is_refused(check, text)] += 1
                if whole != (case == "another language") and "third" not in case:
                    print(f"{name}, {case}, refused: {whole}, {path}", file=sys.stderr)
                for size in RUNS:
                    verdicts[case][size].update(is_refused(check, r) for r in runs_of(text, size))
    print_row("refused", *(f"{size} lines" for size in RUNS), "whole")
    for case, by_size in sorted(verdicts.items()):
        counts = (by_size[size] for size in (*RUNS, "whole"))
        print_row(case, *(f"{count[True]:,} of {count.total():,}" for count in counts))


def filtered(folder: Path) -> None:
    """A run is ruined if the filtered model translates it otherwise than the full one."""
    model = trained(folder, "europarl")
    filter_model(model, EUROPARL / "test.fr", small := folder / "filtered")
    translator = Translator(small, checks=False)
    lines = read_text(EUROPARL / "dev.fr")
    outputs = zip(translator.translate(lines), Translator(model).translate(lines), strict=True)
    is_ruined = [one != other for one, other in outputs]
    check = translator.source_checks.check
    print_row("its own text is refused", is_refused(check, read_text(EUROPARL / "test.fr")))
    for size in (1, *RUNS):
        starts = [n for n in range(0, len(lines), size) if any(is_ruined[n : n + size])]
        refused = sum(is_refused(check, lines[start : start + size]) for start in starts)
        print_row(f"ruined runs of {size} lines that are refused", f"{refused} of {len(starts)}")


def cost(folder: Path) -> None:
    model = ModelFolder(trained(folder, "europarl"))
    preprocessor = Preprocessor(model)
    lines = read_text(EUROPARL / "test.fr")
    preprocessor.source(lines[:1])
    for size in (1, 10, len(lines)):
        started = time.process_time()
        SourceChecks(model, preprocessor).check(lines[:size])
        print_row(f"CPU time for {size} lines", f"{1000 * (time.process_time() - started):.1f} ms")


if __name__ == "__main__":
    (models := Path(sys.argv[1])).mkdir(exist_ok=True)
    cost(models)
    languages(models)
    filtered(models)
