"""Corrections through the server: /suggest, the page, and the folder that keeps them."""

import json
import shutil

import pytest
from playwright.sync_api import expect

from smt_decoder import InputError, update_model
from smt_decoder.cli import main
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.parallel import read_referenced
from smt_decoder.server import store
from smt_decoder.server.store import Store
from spark_smt.corpus.engine import Engine
from spark_smt.job.file import Job
from spark_smt.job.reading import JobReader
from tests.decoder.learning.conftest import PAIRS
from tests.decoder.server.test_server import CLIENT, post, wait_until
from tests.support import demo_job, edit, write_pairs
from tests.test_fuzzing import mutations

SOURCE = "Mon ami a acheté une voiture rouge."
SIMILAR = "Mon père a acheté une voiture rouge."


def suggest(url, word, **fields):
    return post(url, "suggest", q=SOURCE, s=f"My friend bought a red {word}.", **fields)


def word_for(url, **fields):
    return post(url, q=SIMILAR, **fields).json()["translatedText"].split()[-1].rstrip(".")


@pytest.fixture(scope="module")
def open_url(start_server, fast_model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("corrections")
    flags = "--corrections", folder, "--allow-origin", "https://site.example"
    with start_server("--model", fast_model, *flags) as (url, _):
        yield url


def test_a_server_with_no_store_takes_none(url):
    assert not CLIENT.get(f"{url}/frontend/settings").json()["suggestions"]
    assert suggest(url, "banger").status_code == post(url, "suggestions").status_code == 403
    assert "keeps no corrections" in post(url, q="chat", memory="acme").json()["error"]


def test_keys_and_memories_are_apart_and_survive_a_kill_and_a_new_version(
    start_server, fast_model, tmp_path, capsys
):
    shutil.copytree(fast_model, model := tmp_path / "model")
    flags = "--model", model, "--corrections", tmp_path / "kept", "--api-key", "one", "two"
    owners = {
        "automobile": {"api_key": "one"},
        "motor": {"api_key": "two"},
        "banger": {"api_key": "one", "memory": "acme"},
        "car": {"api_key": "two", "memory": "acme"},
    }
    with start_server(*flags) as (url, process):
        assert suggest(url, "thief", api_key="three").status_code == 403
        assert main(["serve", "--port", "0", *map(str, flags)]) == 4
        for word in list(owners)[:3]:
            assert suggest(url, word, **owners[word]).json()["success"] is True
        assert [word_for(url, **owner) for owner in owners.values()] == list(owners)
        process.kill()
    with start_server(*flags) as (url, _):
        assert [word_for(url, **owner) for owner in owners.values()] == list(owners)
        update_model(model, corpus=write_pairs(tmp_path / "animals.tsv", PAIRS))
        wait_until(lambda: "penguin" in post(url, q="Le pingouin dort.", api_key="one").text)
        assert [word_for(url, **owner) for owner in owners.values()] == list(owners)
        (listed,) = post(url, "suggestions", api_key="one").json()["suggestions"]
        assert (listed["q"], listed["s"]) == (SOURCE, "My friend bought a red automobile.")
        assert post(url, "delete_suggestion", id=listed["id"], api_key="two").status_code == 404
        assert post(url, "delete_suggestion", id=listed["id"], api_key="one").json()["success"]
        assert word_for(url, api_key="one") == "car"
    sources, (targets,) = read_referenced(
        None, None, tmp_path / "kept" / "fr-en", Choice("fr", "en"), None
    )
    assert sources == [SOURCE] * 2 and {one.split()[-1] for one in targets} == {"motor.", "banger."}
    assert not any("one" in path.name for path in (tmp_path / "kept").rglob("*"))


def test_a_form_a_glossary_and_a_deletion_among_others(open_url):
    form = {"q": SOURCE, "s": "My friend bought a red motor.", "source": "fr", "target": "en"}
    assert CLIENT.post(f"{open_url}/suggest", data=form).json()["success"]
    (later,) = suggest(open_url, "banger").json()["ids"]
    answer = post(open_url, q=SIMILAR, glossary={"père": "dad"}).json()
    assert answer == {"translatedText": "My dad bought a red banger."}
    post(open_url, "delete_suggestion", id=later)
    assert word_for(open_url) == word_for(open_url, glossary={"père": "dad"}) == "motor"
    assert word_for(open_url, api_key="someone") == "car"


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"q": "Oui.\nNon.", "s": "Yes."}, "2 lines"),
        ({"q": " ", "s": "Yes."}, "no text"),
        ({"q": "Oui."}, "s: Field required"),
        ({"q": "\ud800", "s": "Yes."}, "Invalid request|surrogate"),
        ({"q": "a" * 20_001, "s": "b"}, "at most 20000"),
        ({"q": "Oui.", "s": "Yes.", "memory": "../up"}, "a memory's name"),
        ({"q": "Oui.", "s": "Oui.", "source": "fr", "target": "fr"}, "no one model"),
    ],
)
def test_a_bad_suggestion_is_not_kept(open_url, fields, message):
    answer = CLIENT.post(f"{open_url}/suggest", content=json.dumps({"memory": "bad"} | fields))
    assert answer.status_code == 400
    assert any(one in answer.json()["error"] for one in message.split("|"))
    assert post(open_url, "suggestions", memory="bad").json()["total"] == 0


@pytest.mark.parametrize(
    ("origin", "status"),
    [("https://evil.example", 403), ("null", 403), ("https://site.example", 200)],
)
def test_only_an_allowed_site_may_correct(open_url, origin, status):
    form = {"q": "Oui.", "s": "Aye.", "memory": "sites"}
    assert (
        CLIENT.post(f"{open_url}/suggest", data=form, headers={"Origin": origin}).status_code
        == status
    )


def test_the_page_corrects_a_line_and_takes_that_back(page, open_url):
    page.goto(open_url)
    page.fill("#memory", "page")
    page.fill("#source", f"Le chat\n{SOURCE}")
    expect(page.locator("#target")).to_have_text("The cat My friend bought a red car.")
    page.click("#correct")
    page.fill("#edited", "The cat\nMy friend bought a red <img src=x> motor.")
    page.click("#save")
    expect(page.locator("#target")).to_contain_text("red <img src=x> motor.")
    page.click("#kept summary")
    expect(page.locator("#corrections li")).to_have_count(1)
    expect(page.locator("#corrections li")).to_contain_text("<img src=x>")
    page.click("#corrections button")
    expect(page.locator("#target")).to_have_text("The cat My friend bought a red car.")
    expect(page.locator("#corrections-count")).to_have_text("There are none yet.")


def test_a_job_reads_the_store_even_while_it_is_empty(tmp_path):
    kept = Store(tmp_path / "kept", ["fr-en"])
    edit(job := demo_job(tmp_path), "[dev]", '[[corpus]]\nfile = "kept/fr-en"\n[dev]')

    def corpora():
        return JobReader(Job(job), Engine(tmp_path, None)).read().config.inputs.bitexts

    assert len(corpora()) == 1
    kept.open("fr-en", "acme").add(["Oui."], ["Aye."])
    assert [file.name for file in corpora()[1].corpus] == ["corrections-000001.jsonl"]


def test_a_memory_keeps_its_order_over_many_files_and_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_PER_FILE", 2)
    monkeypatch.setattr(store, "MOST_CORRECTIONS", 25)
    memory = Store(tmp_path, ["fr-en"]).open("fr-en", "a")
    ids = [one for n in range(25) for one in memory.add([f"{n}\u2028é"], ['"\\'])]
    with pytest.raises(InputError, match="holds 25 corrections"):
        memory.add(["a"], ["b"])
    assert memory.delete(ids.pop()) and memory.delete(ids.pop(3))
    assert Store(tmp_path, ["fr-en"]).find("fr-en", "a").corrections == memory.corrections
    assert [one.id for one in memory.corrections] == ids


def test_a_damaged_file_is_named_or_read(tmp_path):
    Store(tmp_path, ["fr-en"]).open("fr-en", "a").add(["Oui.", "Non."], ["Yes.", "No."])
    (file,) = tmp_path.rglob("*.jsonl")
    refused = 0
    for content in mutations(file.read_bytes(), 100):
        file.write_bytes(content)
        try:
            assert all(map(all, Store(tmp_path, ["fr-en"]).find("fr-en", "a").corrections))
        except InputError as error:
            refused += "corrections-000001.jsonl, line" in str(error)
    assert refused > 30
