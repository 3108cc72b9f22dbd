"""A real server on loopback, with the clients that people use."""

import json
import shutil
import socket
import time
import xmlrpc.client
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest
from libretranslatepy import LibreTranslateAPI
from prometheus_client.parser import text_string_to_metric_families

from smt_decoder import Translator
from smt_decoder.cli import main
from tests.decoder.documents.samples import SAMPLES
from tests.support import edit, small_model
from tests.test_fuzzing import mutations

LINE = "Le chat zorglub dort."
CLIENT = httpx.Client(timeout=120, trust_env=False, headers={"Connection": "close"})


def post(url, path="translate", **fields):
    return CLIENT.post(f"{url}/{path}", json=fields)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_the_libretranslate_client_works(url, demo_model):
    client = LibreTranslateAPI(url)
    text = f"{LINE}\n\nOù est mon parapluie bleu ?"
    assert client.translate(text, "fr", "en") == Translator(demo_model).translate(text)
    assert client.translate(text, "auto", "en") == client.translate(text, "fr-CA", "en")
    assert client.detect(text)[0]["language"] == "fr"
    assert client.languages()[0] == {"code": "fr", "name": "French", "targets": ["en"]}


def test_lists_html_and_alternatives(url, demo_model):
    assert post(url, q=["le chat\r\nle chien", ""]).json() == {
        "translatedText": ["the cat\r\nthe dog", ""]
    }
    form = CLIENT.post(f"{url}/translate", data={"q": ["le chat", "le chien"]})
    assert form.json() == {"translatedText": ["the cat", "the dog"]}
    best, *others = (one.text for one in Translator(demo_model).nbest([LINE], 3, distinct=True)[0])
    assert post(url, q=LINE, alternatives=2).json() == {
        "translatedText": best,
        "alternatives": others,
    }
    page = '<p title="le chien">{}<script>le</script>'.format
    answer = post(url, q=page(LINE), format="html", alternatives=1).json()
    assert answer["translatedText"] == page(best).replace("le chien", "the dog")
    assert others[0] in answer["alternatives"][0]


def test_a_request_has_its_own_terms_and_word_links(url):
    q = f"𝔸\r\n{LINE}"
    answer = post(url, q=q, word_links=True, glossary={"chat": "tom cat"}).json()
    text = answer["translatedText"]

    def words(links):
        return {(q[slice(*link["source"])], text[slice(*link["target"])]) for link in links}

    assert {("Le", "The"), ("chat", "tom")} <= words(answer["wordLinks"])
    unknown = words(phrase for phrase in answer["phrases"] if phrase["unknown"])
    assert ("zorglub", "zorglub") in unknown
    assert not any("chat" in source for source, _ in unknown)
    assert "tom" not in post(url, q=q).json()["translatedText"]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_comes_back_as_translate_writes_it(url, demo_model, tmp_path, name):
    content = SAMPLES[name].encode() if isinstance(SAMPLES[name], str) else SAMPLES[name]
    (tmp_path / name).write_bytes(content)
    Translator(demo_model).translate_document(tmp_path / name, tmp_path / f"out-{name}")
    fields = {"source": "fr", "target": "en"}
    answer = CLIENT.post(
        f"{url}/translate_file", data=fields, files={"file": (name, content)}
    ).json()
    assert (
        CLIENT.get(answer["translatedFileUrl"]).content == (tmp_path / f"out-{name}").read_bytes()
    )


def test_the_xml_rpc_client_works(url):
    with xmlrpc.client.ServerProxy(f"{url}/RPC2") as moses:
        assert moses.translate({"text": "le chat"}) == {"text": "the cat"}
        keys = {"align": "true", "word-align": True, "nbest": 2, "add-score-breakdown": "true"}
        answer = moses.translate({"text": "le chat"} | keys)
        assert answer["align"][-1]["src-end"] == 1
        assert answer["word-align"][1] == {"source-word": 1, "target-word": 1}
        assert [entry["hyp"] for entry in answer["nbest"]][:1] == ["the cat"]
        assert "LM0= " in answer["nbest"][1]["fvals"]
        with pytest.raises(xmlrpc.client.Fault, match="the key sg"):
            moses.translate({"text": "le chat", "sg": True})


@pytest.mark.parametrize(
    ("fields", "status", "message"),
    [
        ({}, 400, "q: Field required"),
        ({"q": "a", "format": "pdf"}, 400, "format"),
        ({"q": "a", "source": "de"}, 400, "This server translates fr to en"),
        ({"q": "Das ist ein schöner Tag für uns. " * 20, "source": "auto"}, 400, "like German"),
        ({"q": "a" * 5001}, 413, "the limit is 5,000"),
        ({"q": "a" * 2000, "alternatives": 2}, 413, "6,000 characters"),
        ({"q": "a" * 501, "word_links": True}, 413, "5,010 characters"),
        ({"q": "\n" * 500}, 413, "5,010 characters"),
        ({"q": "Chat, " * 10, "glossary": {"chat": "a" * 500}}, 413, "5,060 characters"),
        ({"q": "a", "glossary": {"chat": "a" * 1001}}, 400, "over 1,000 characters"),
        ({"q": json.loads("[" * 20 + "]" * 20)}, 400, "nested more than 20 deep"),
        ({"q": "a" * 100_001}, 413, "more than 100,000 bytes"),
    ],
)
def test_bad_requests_get_the_cause(url, fields, status, message):
    answer = post(url, **fields)
    assert answer.status_code == status
    assert message in answer.json()["error"]


def test_a_body_of_no_stated_length_is_limited_too(url):
    assert CLIENT.post(f"{url}/translate", content=iter([b"a" * 60_000] * 2)).status_code == 413


@pytest.mark.parametrize(
    ("path", "body"),
    [
        (
            "translate",
            '{"q": ["le chat"], "alternatives": 1, "glossary": {"chat": "a"}, "source": "fr"}',
        ),
        ("translate", "q=le+%3Cb%3Echat&format=html&glossary=%7B%22a%22%3A%22b%22%7D"),
        (
            "RPC2",
            xmlrpc.client.dumps(({"text": "le chat", "nbest": 2, "align": True},), "translate"),
        ),
    ],
)
def test_no_mutated_request_breaks_the_server(url, path, body):
    with httpx.Client() as client:
        statuses = {
            client.post(f"{url}/{path}", content=one).status_code for one in mutations(body, 150)
        }
    assert 200 in statuses
    assert statuses <= {200, 400, 413}


def test_metrics_and_openapi(url):
    post(url, q="le chat")
    families = text_string_to_metric_families(CLIENT.get(f"{url}/metrics").text)
    samples = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert samples["smt_requests_total", "/translate", "200"] >= 1
    assert samples["smt_lines_total",] >= 1
    body = CLIENT.get(f"{url}/openapi.json").json()["paths"]["/translate"]["post"]["requestBody"]
    assert body["content"]["application/json"]["schema"]["required"] == ["q"]


def test_key_versions_and_a_clean_stop(start_server, demo_model, tmp_path):
    first, second, broken = (shutil.copytree(demo_model, tmp_path / name) for name in "123")
    edit(second / "weights.txt", "WordPenalty0= ", "WordPenalty0= -50 # ")
    (broken / "weights.txt").write_text("nonsense")
    (current := tmp_path / "current").symlink_to(first)

    def publish(version):
        (tmp_path / "next").symlink_to(version)
        (tmp_path / "next").replace(current)

    other = small_model(tmp_path, source_lang="de", target_lang="en")
    flags = "--model", current, other, "--api-key", "k", "--allow-origin", "*"
    with start_server(*flags) as (url, process):
        fields = {
            "q": "Où est mon parapluie bleu ?",
            "source": "fr",
            "target": "en",
            "api_key": "k",
        }
        assert post(url, **fields | {"api_key": "x"}).status_code == 403
        assert "give source and target" in post(url, q="a", api_key="k").json()["error"]
        with xmlrpc.client.ServerProxy(url.replace("//", "//me:k@")) as moses:
            assert moses.translate({"text": "le chat", "source": "fr"}) == {"text": "the cat"}
        health = CLIENT.get(f"{url}/health", headers={"Origin": "http://127.0.0.1"})
        assert health.headers["access-control-allow-origin"] == "*"

        def state():
            model = CLIENT.get(f"{url}/health").json()["models"][0]
            return model["version"], model["stale"]

        answers, is_done = [], False

        def keep_asking():
            while not is_done:
                answers.append(post(url, **fields).json()["translatedText"])

        with ThreadPoolExecutor() as pool:
            clients = [pool.submit(keep_asking) for _ in range(3)]
            try:
                for version, expected in (
                    (second, ("2", False)),
                    (broken, ("2", True)),
                    (first, ("1", False)),
                ):
                    publish(version)
                    wait_until(lambda expected=expected: state() == expected)
            finally:
                is_done = True
        assert [client.exception() for client in clients] == [None] * 3
        assert set(answers) == {
            Translator(model).translate(fields["q"]) for model in (first, second)
        }
        assert len(set(answers)) == 2

        body = b"q=le+chat&source=fr&api_key=k"
        start = b"POST /translate HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n" % len(body)
        slow = [socket.create_connection(("127.0.0.1", httpx.URL(url).port)) for _ in range(6)]
        for connection in slow:
            connection.sendall(start)
        assert post(url, **fields).status_code == 200
        process.terminate()
        time.sleep(0.3)
        for connection in slow:
            with closing(connection), connection.makefile("rb") as answer:
                connection.sendall(body)
                assert answer.read().endswith(b'"the cat"}')
        assert process.wait(60) == 0


def test_mistakes_show_at_the_start(url, demo_model, capsys):
    assert main(["serve", "--model", str(demo_model), "--port", url.rpartition(":")[2]]) == 1
    assert "cannot listen on 127.0.0.1" in capsys.readouterr().err
    assert main(["serve", "--model", *[str(demo_model)] * 2, "--port", "0"]) == 2
    assert "two models translate fr into en" in capsys.readouterr().err
