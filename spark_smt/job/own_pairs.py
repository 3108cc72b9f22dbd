"""held-out.json: the pairs that a job with no dev set holds out of its corpus, from run to run."""

from smt_decoder.base.errors import InputError
from smt_decoder.config.settings import TextSettings
from smt_decoder.files.storage import Location, json_object, read_if_present
from smt_decoder.files.writing import write_json
from spark_smt.corpus.holding_out import Pair

_FILE = "held-out.json"
_FORMAT_VERSION = 1


def read_own_pairs(output: Location, text: TextSettings) -> list[Pair]:
    """Return the pairs of earlier runs, unless the job has had other languages since."""
    if (stored := read_if_present(file := output / _FILE)) is None:
        return []
    content = json_object(stored)
    pairs = content.get("pairs")
    is_readable = content.get("format_version") == _FORMAT_VERSION and isinstance(pairs, list)
    if not (is_readable and all(map(_is_pair, pairs or ()))):
        raise InputError(
            f"{file} is damaged, or of a later release. Restore it, or delete it to hold out "
            "other pairs"
        )
    if content.get("languages") != [text.source_lang, text.target_lang]:
        return []
    return [(source, target) for source, target in content["pairs"]]


def save_own_pairs(output: Location, text: TextSettings, pairs: list[Pair]) -> None:
    if pairs and pairs != read_own_pairs(output, text):
        languages = text.source_lang, text.target_lang
        content = {"format_version": _FORMAT_VERSION, "languages": languages, "pairs": pairs}
        write_json(output / _FILE, content)


def _is_pair(value: object) -> bool:
    return isinstance(value, list) and list(map(type, value)) == [str, str]
