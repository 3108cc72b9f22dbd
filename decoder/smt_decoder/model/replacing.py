"""Which model may replace which: one of the same languages, made by the same command."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, islice

from smt_decoder.base.errors import InputError
from smt_decoder.config.components import ADDITIONS
from smt_decoder.config.settings import TextSettings
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.formats.bitext.languages import language_match
from smt_decoder.formats.bitext.parallel import Bitext, files_of, read_bitext
from smt_decoder.model.folder import ModelFolder, locate_model
from smt_decoder.model.manifest import Manifest, NewerModelError, read_manifest
from smt_decoder.model.publishing import require_place_for_model

_SAMPLED_PAIRS = 2000
_COMMONEST_WORDS = 2000
# Two texts of so many words in one language share more of them than this, whatever their topics.
_ENOUGH_WORDS = 5000
_LEAST_OVERLAP = 0.15


def require_replaceable(
    path: PathLike,
    command: str,
    text: TextSettings,
    overwrite: bool,
    corpus: Sequence[Bitext] = (),
    encoding: str | None = None,
) -> None:
    """Refuse a folder for a new model if that would destroy anything but its own forerunner.

    Args:
        path: The folder to write.
        command: What makes the new model: train, import, adapt, mix, tune-sparse, update or filter.
        text: The new model's languages.
        overwrite: Accept any model there, unless a job has published it.
        corpus: The new model's. Its words stand in for languages that are not stated.
        encoding: Of the corpus.
    """
    require_place_for_model(place := locate(path))
    if overwrite or (earlier := manifest_at(place)) is None:
        return
    require_same_languages(path, "a model", earlier.text, text)
    if command not in (commands := _commands_behind(earlier)):
        raise _refusal(path, f"a model that was made by {commands[0]}, not by {command}")
    languages = (lang for one in (earlier.text, text) for lang in _languages(one))
    if not all(languages) and _has_other_words(place, corpus, encoding):
        raise _refusal(path, "a model whose words are not this corpus's, or are on the other side")


def require_replaceable_file(place: Location, new: Manifest) -> None:
    """Refuse a file for a packed model if it holds anything but that model's forerunner."""
    if not place.is_file():
        return
    if (earlier := manifest_at(place)) is None:
        raise _refusal(place, "no sound model")
    require_same_languages(place, "a model", earlier.text, new.text)
    command, commands = _commands_behind(new)[0], _commands_behind(earlier)
    if command not in commands:
        raise _refusal(place, f"a model that was made by {commands[0]}, not by {command}")


def require_same_languages(
    path: PathLike, kind: str, earlier: TextSettings, new: TextSettings
) -> None:
    """Refuse to replace what is of another pair of languages, or of the opposite direction."""
    for one, other in zip(_languages(earlier), _languages(new), strict=True):
        if one and other and one != other and not language_match(one, other):
            old_pair, new_pair = (" to ".join(map(str, _languages(t))) for t in (earlier, new))
            raise _refusal(path, f"{kind} from {old_pair}, not from {new_pair}")


def _languages(text: TextSettings) -> tuple[str | None, str | None]:
    return text.source_lang, text.target_lang


def _refusal(path: PathLike, content: str) -> InputError:
    kind = "file" if locate(path).is_file() else "folder"
    return InputError(f"{path} holds {content}. Name another {kind}, or give --overwrite")


def manifest_at(place: Location) -> Manifest | None:
    """Return the manifest, or None if there is none or it is damaged. A newer one is refused."""
    try:
        return read_manifest(locate_model(place))
    except NewerModelError:
        raise _refusal(place, "a model of a newer release") from None
    except InputError:
        return None


def _commands_behind(manifest: Manifest) -> list[str]:
    """List the commands that may have been the last to work on a model."""
    provenance = manifest.provenance
    if "filtered_for" in provenance:
        return ["filter"]
    if ADDITIONS in manifest.components:
        return ["update"]
    commands = []
    if domains := provenance.get("domains"):
        commands.append("mix" if "share" in domains[-1] else "adapt")
    if "sparse_weights" in manifest.tables:
        commands.append("tune-sparse")
    return commands or ["import" if "imported_from" in provenance else "train"]


def _has_other_words(model: Location, corpus: Sequence[Bitext], encoding: str | None) -> bool:
    """Tell whether a corpus's first pairs are in other languages than a model, or swapped."""
    files = list(chain.from_iterable(files_of(list(corpus)).values()))
    if not files or not all(file.is_file() for file in files):  # a pipe can be read only once
        return False
    with suppress(InputError):  # training reports a bad corpus, and replaces a damaged model
        pairs = list(islice(read_bitext(corpus[0], encoding), _SAMPLED_PAIRS))
        source, target = (Counter(_words(" ".join(p[side] for p in pairs))) for side in (0, 1))
        folder = ModelFolder(model)
        old_source, old_target = (_commonest(folder, side) for side in ("source", "target"))
        straight = _overlap(source, old_source), _overlap(target, old_target)
        is_swapped = _overlap(source, old_target) + _overlap(target, old_source) > sum(straight)
        size = min(counts.total() for counts in (source, target, old_source, old_target))
        return is_swapped or (size >= _ENOUGH_WORDS and min(straight) < _LEAST_OVERLAP)
    return False


def _words(text: str) -> list[str]:
    """Find the runs of letters, without the factors that follow a bar."""
    return re.findall(r"[^\W\d_]+", re.sub(r"\|\S+", "", text.lower()))


def _commonest(model: ModelFolder, side: str) -> Counter[str]:
    rows = model.read_table(f"{side}_vocabulary").sort_by([("count", "descending")])
    counts: Counter[str] = Counter()
    for row in rows.slice(0, _COMMONEST_WORDS).to_pylist():
        counts.update(dict.fromkeys(_words(row["word"]), row["count"]))
    return counts


def _overlap(one: Counter[str], other: Counter[str]) -> float:
    """Return the share of running words that two texts have in common, from 0 to 1."""
    size, other_size = one.total(), other.total()
    return sum(min(one[word] / size, other[word] / other_size) for word in one & other)
