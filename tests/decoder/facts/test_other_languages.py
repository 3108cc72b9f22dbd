"""Inflected units, dates and numerals of other languages are not taken for changed facts."""

import pytest

from smt_decoder import Translator, import_moses
from tests.support import format_arpa, write_lines


def translator_of(folder, lang, pairs):
    """Make a model that knows each phrase in one way."""
    rows = [f"{source} ||| {target} ||| 1 ||| 0-0" for source, target in pairs.items()]
    write_lines(folder / "phrases", rows)
    words = {*" ".join(pairs.values()).split(), "<unk>", "<s>", "</s>"}
    (folder / "lm").write_text(format_arpa({(word,): (-1, 0) for word in sorted(words)}))
    features = ["UnknownWordPenalty", "Distortion", "KENLM name=L path=lm"]
    features += ["PhraseDictionaryMemory name=T num-features=1 path=phrases"]
    ini = ["[feature]", *features, "[weight]", "Distortion0= 1", "T= 1", "L= 1"]
    write_lines(folder / "ini", ini)
    import_moses(folder / "ini", folder / "model", source_lang=lang, target_lang="en")
    return Translator(folder / "model", checks=False)


@pytest.mark.parametrize(
    ("lang", "pairs", "line", "translation"),
    [
        ("ja", {"1872 年": "in 1872"}, "1872 年", "In 1872"),
        ("ja", {"十 七": "17", "巻": "volumes"}, "十 七 巻", "17 volumes"),
        ("ja", {"万": "million", "円": "yen"}, "100 万 円", "100 × 10000 yen"),
        ("ru", {"1995 года": "of 1995"}, "1995 года", "of 1995"),
        ("fi", {"kuukauteen": "months"}, "4 kuukauteen", "4 months"),
        ("de", {"Kilometern": "km"}, "180 Kilometern", "180 km"),
    ],
)
def test_only_a_wrong_translation_is_changed(tmp_path, lang, pairs, line, translation):
    assert translator_of(tmp_path, lang, pairs).translate(line) == translation
