"""What the clients of LibreTranslate and of Moses send, and expect."""

import xmlrpc.client
from types import SimpleNamespace

import pytest

from smt_decoder import InputError
from smt_decoder.server.detecting import detect, likeliest
from smt_decoder.server.directions import choose
from smt_decoder.server.wording import for_clients
from tests.decoder.server.test_server import CLIENT, post

FRENCH = "Nous voterons demain sur ce rapport."
ENGLISH = "We will vote on this report tomorrow."
GERMAN = "Wir werden morgen über diesen Bericht abstimmen."


def serving(*pairs):
    return [SimpleNamespace(source=pair.split()[0], target=pair.split()[1]) for pair in pairs]


@pytest.mark.parametrize(
    ("asked", "source"),
    [
        *[("pb", "pt-BR"), ("pt-br", "pt-BR"), ("pt", "pt"), ("zt", "zh-TW"), ("zh", "zh-Hans")],
        *[("zh-Hant", "zh-TW"), ("nb", "no"), ("tl", "fil"), ("FR", "fr")],
    ],
)
def test_libretranslates_codes(asked, source):
    models = serving(
        *(f"{code} en" for code in ["pt", "pt-BR", "zh-Hans", "zh-TW", "no", "fil", "fr"])
    )
    assert choose(models, asked, "en").source == source


def test_another_script_is_not_served():
    with pytest.raises(InputError, match="en to zt is not supported"):
        choose(serving("en zh"), "en", "zt")


def test_one_model_is_better_than_two_and_english_the_best_third_language():
    models = serving("fr es", "es de", "fr en", "en de", "fr it", "en it")
    assert choose(models, "fr", "de").versions == (models[2], models[3])
    assert choose(models, "fr", "it").versions == (models[4],)
    with pytest.raises(InputError, match="not supported"):
        choose(serving("fr zh", "zt de"), "fr", "de")


@pytest.mark.parametrize(
    ("texts", "source", "models"),
    [
        (["東京国際空港建設計画"], "ja", 1),
        ([GERMAN], "fr", 1),
        (["Important", FRENCH, "OK", "1"], "fr", 1),
        (["Important"], "fr", 1),
        ([ENGLISH], "en", 0),
    ],
)
def test_auto_chooses_among_the_served_languages(texts, source, models):
    direction, detection = likeliest(serving("fr en", "ja en"), "en", texts)
    assert (direction.source, detection.language, len(direction.versions)) == (
        source,
        source,
        models,
    )


def test_auto_tells_the_scripts_of_chinese_apart():
    models = serving("zh en", "zh-Hant en")
    texts = "我们明天对这个报告进行表决。", "我們明天對這個報告進行表決。"
    assert [likeliest(models, "en", [text])[0].source for text in texts] == ["zh", "zh-Hant"]


def test_detect_names_another_language_only_if_it_is_clear():
    models = serving("ja en")
    assert detect(models, ["東京国際空港建設計画"]).language == "ja"
    assert detect(models, [GERMAN]).language == "de"
    assert detect(models, ["Magandang umaga sa inyong lahat, mga kaibigan ko."]).language == "tl"


def test_a_list_has_one_language(three_url):
    q = ["le chat", FRENCH, "the", ""]
    for format_ in ("", None, "html"):
        answer = post(three_url, q=q, source="auto", target="de", format=format_).json()
        assert answer["translatedText"][0] == "die Katze"
        assert [one["language"] for one in answer["detectedLanguage"]] == ["fr"] * 4
    assert [one["language"] for one in post(three_url, "detect", q=q).json()] == ["fr"]


def test_text_in_the_target_language_comes_back_as_it_is(three_url):
    for source in ("auto", "en"):
        answer = post(three_url, q=ENGLISH, source=source, target="en", alternatives=1).json()
        assert answer["translatedText"] == ENGLISH


def test_a_third_language_works_with_everything(three_url):
    fields = {"source": "fr", "target": "de"}
    assert CLIENT.get(f"{three_url}/languages").json()[0]["targets"] == ["en", "de"]
    answer = post(three_url, q=(q := "x\nle chat"), word_links=True, **fields).json()
    text = answer["translatedText"]
    for kind in ("wordLinks", "phrases"):
        pairs = [(q[slice(*one["source"])], text[slice(*one["target"])]) for one in answer[kind]]
        assert pairs[-2:] == [("le", "die"), ("chat", "Katze")]
    # The English "pain" of the second line is not the term's translation.
    answer = post(three_url, q=["le chat", "douleur"], glossary={"chat": "pain"}, **fields).json()
    assert answer["translatedText"] == ["die pain", "Schmerz"]
    assert post(three_url, "phrase", q="chat", **fields).json()[0]["text"] == "Katze"
    files = {"file": ("a.md", "# le *chat*")}
    answer = CLIENT.post(f"{three_url}/translate_file", data=fields, files=files).json()
    assert CLIENT.get(answer["translatedFileUrl"]).text == "# die *Katze*"
    with xmlrpc.client.ServerProxy(three_url) as moses:
        assert moses.translate({"text": "chat", "nbest": 2} | fields)["nbest"][0]["hyp"] == "Katze"
        with pytest.raises(xmlrpc.client.Fault, match="no alignment"):
            moses.translate({"text": "chat", "align": True} | fields)


def test_omegat_can_test_the_address(three_url):
    with xmlrpc.client.ServerProxy(f"{three_url}/RPC2") as moses:
        assert "translate" in moses.system.listMethods()


def test_a_browser_may_call_from_an_allowed_origin(three_url):
    def preflight(origin):
        headers = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        return CLIENT.options(f"{three_url}/translate", headers=headers).status_code

    assert [preflight(f"https://{name}.example") for name in ("site", "other")] == [200, 400]


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("it is German. Use another model, or give --no-checks", "it is German. Use another model"),
        (
            "a.po is in de. If it is wrong, mend it or give --no-checks",
            "a.po is in de. If it is wrong, mend it",
        ),
        ("a.xlf is <a>, not <xliff>. Check --input-format", "a.xlf is <a>, not <xliff>"),
        (
            "a.txt is bad. Name its encoding, as in --encoding windows-1252",
            "a.txt is bad. Save it as UTF-8, or name its encoding",
        ),
        ('line 1 ("Stop. Run ls --all") is left', 'line 1 ("Stop. Run ls --all") is left'),
    ],
)
def test_a_client_is_told_of_no_flag(message, expected):
    assert for_clients(message) == expected
