"""moses.ini: the files, weights and search settings of a phrase-based Moses system."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.features.penalties import UnknownWordPenalty
from smt_decoder.features.registry import phrase_features
from smt_decoder.files.reading import read_lines
from smt_decoder.model.features import Features
from smt_decoder.model.weights import parse_weights
from smt_decoder.moses.ini_features import Feature, as_our_features, of_kind, read_features
from smt_decoder.settings import MAX_DISTORTION_LIMIT, SearchSettings

_Numbered = list[tuple[int, str]]

_SEARCH_SECTIONS = {
    "distortion-limit": ("distortion_limit", int),
    "stack": ("stack_size", int),
    "cube-pruning-pop-limit": ("pop_limit", int),
    "beam-threshold": ("beam_threshold", float),
}
_OTHER_SECTIONS = {
    **dict.fromkeys(["input-factors", "output-factors", "inputtype"], "0"),
    "mapping": "(0 )?T 0",
    # These say how Moses runs, not what it computes.
    **dict.fromkeys(["threads", "verbose", "v"], ".*"),
    "search-algorithm": "[01]",
}


@dataclass(frozen=True)
class MosesSystem:
    """What a moses.ini describes, in this decoder's terms."""

    features: Features
    phrase_table: Path
    has_classes: bool  # the table's target words are written word|class
    reordering_tables: dict[str, Path]  # by the name of their model
    language_models: list[Path]
    weights: dict[str, list[float]]
    search: SearchSettings
    encoding: str | None  # of files that are not Unicode


def read_moses_ini(path: Path, encoding: str | None = None) -> MosesSystem:
    """Read a moses.ini, and find the files that it names. Refuse what is not supported."""
    sections = _sections(path, encoding)
    declared = read_features(path, sections.pop("feature", []))
    features = as_our_features(declared)
    table = declared["TranslationModel0"]
    weights = _weights(path, sections.pop("weight", []), declared, features)
    search = SearchSettings(table_limit=int(table.arguments.get("table-limit", 20)))
    return MosesSystem(
        features,
        _locate(path, table),
        table.is_factored,
        {f.reordering: _locate(path, f) for f in of_kind(declared, "LexicalReordering")},
        [_locate(path, feature) for feature in of_kind(declared, "LM")],
        weights,
        _search_settings(path, sections, search),
        encoding,
    )


def _sections(path: Path, encoding: str | None) -> dict[str, _Numbered]:
    """Return the numbered lines of each [section], without comments and empty lines."""
    sections: dict[str, _Numbered] = {}
    current = None
    for number, line in enumerate(read_lines([path], encoding), 1):
        line = " ".join(line.partition("#")[0].split())
        if line.startswith("[") and line.endswith("]"):
            current = sections.setdefault(line[1:-1], [])
        elif line and current is None:
            raise InputError(f"{path}, line {number}: expected a [section]. Is this a moses.ini?")
        elif line and current is not None:
            current.append((number, line))
    return sections


def _weights(
    path: Path, lines: _Numbered, declared: dict[str, Feature], features: Features
) -> dict[str, list[float]]:
    """Read the [weight] section, by our names. A feature that the system lacks gets weight 0."""
    sizes = {feature.name: feature.size for feature in declared.values()}
    if penalty := declared.get(UnknownWordPenalty.name):
        # Moses lets this one weight be left out.
        is_listed = any(line.startswith(penalty.name) for _, line in lines)
        if not is_listed:
            lines = [*lines, (0, f"{penalty.name}= 1")]
    weights = parse_weights(lines, sizes, path)
    return {
        name: weights[declared[name].name] if name in declared else [0.0] * size
        for name, size in phrase_features(features).sizes.items()
    }


def _locate(ini: Path, feature: Feature) -> Path:
    """Find a feature's file, which may be compressed.

    Systems are often moved with their old paths, so look beside the moses.ini too.
    """
    written = feature.arguments.get("path", "")
    for candidate in (ini.parent / written, Path(written), ini.parent / Path(written).name):
        for file in (Path(f"{candidate}{end}") for end in ("", ".gz", ".bz2", ".xz", ".zst")):
            if file.is_file():
                return file
    raise InputError(f"{ini}, line {feature.line}: no such file as {written!r}. Mend the path")


def _search_settings(
    path: Path, sections: dict[str, _Numbered], search: SearchSettings
) -> SearchSettings:
    """Apply the sections that set the search to `search`, and refuse any unsupported one."""
    # With no limit stated, Moses reorders freely.
    for name, lines in ({"distortion-limit": [(0, "-1")]} | sections).items():
        number = lines[0][0] if lines else 0
        text = " ".join(line for _, line in lines)
        if name in _SEARCH_SECTIONS:
            setting, kind = _SEARCH_SECTIONS[name]
            try:
                value = kind(text)
                if name == "distortion-limit" and not 0 <= value <= MAX_DISTORTION_LIMIT:
                    value = MAX_DISTORTION_LIMIT
                    log.warning("%s: jumps will be limited to %d words", path, value)
                search = replace(search, **{setting: value})
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {error}. Mend [{name}]") from None
        elif not re.fullmatch(_OTHER_SECTIONS.get(name, "(?!)"), text):
            raise InputError(
                f"{path}, line {number}: [{name}] {text} is not supported. "
                "Remove it if the system can do without"
            )
    return search
