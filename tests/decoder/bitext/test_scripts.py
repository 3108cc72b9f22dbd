import pytest

from smt_decoder import InputError
from tests.decoder.bitext.test_formats import read


@pytest.mark.parametrize(
    ("lang", "asked", "usual"),
    [
        ("sr-Latn", "Mačka spava na krovu, a pas laje.", "Мачка спава на крову, а пас лаје."),
        ("zh-TW", "這個國家的經濟發展問題", "这个国家的经济发展问题"),
    ],
)
def test_a_label_with_no_script_is_checked_against_the_text(tmp_path, lang, asked, usual):
    header, languages = f"en\t{lang[:2]}\n", ("en", lang)
    assert read(tmp_path / "a.tsv", header + f"a\t{asked}\n" * 3, None, languages)[0][1] == asked
    with pytest.raises(InputError, match=f"not in that of {lang}"):
        read(tmp_path / "a.tsv", header + f"a\t{usual}\n" * 3, None, languages)
