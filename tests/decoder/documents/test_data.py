"""JSON, YAML and tables keep all but their language. The samples are model-written."""

import csv
import io
import json
import random

import pytest
import yaml

from smt_decoder import InputError, read_document
from smt_decoder.cli import main
from smt_decoder.formats.documents.data import trees as data_trees
from smt_decoder.formats.documents.data.json import Json
from smt_decoder.formats.documents.interface import Languages
from smt_decoder.formats.documents.job import DocumentJob
from smt_decoder.formats.documents.plain import PlainText
from tests.decoder.documents.samples import FR_EN, backwards, lines_of, opened, translated, upper
from tests.support import small_model

SEEDS = 25
# In each sample, [[...]] is what is translated.
SAMPLES = {
    "data.json": """{
  "message": "[[Le rapport est bon.]]", // une note
  "prix": [1,500, 2.50e1], "actif": true, "id": "Rapport", "mode": "sombre", "page": "mon-rapport",
  "lien": "https://a.fr/b", "image": "img/un chat.png", "date": "2024-05-01", "tri": "nomComplet",
  "auteur": {"name": "Pierre Petit"}, "class": "grand bouton bleu", "parent": "Rapport",
  "title": "[[rapport]]", "aide": ["[[Un \\"mot\\"]]\\n[[et un autre]]",],
}""",
    "catalogue.json": '{"a": "[[enregistrer]]", "b": {"a_type": "[[Type]]", "c": "[[Va]] {nom}"}}',
    "notes.json": '{"a": {"message": "[[Ouvrir ]]$NOM$", "description": "Pour le traducteur."}}',
    "lines.json": "".join(
        f'{{"n": {n}, "taille": "{size}", "nom": "[[{name}]]"}}\r\n'
        for n, (size, name) in enumerate(
            zip(["Grand", "Petit"] * 2, ["pomme", "Poire", "pêche", "du pain"], strict=True)
        )
    ),
    "code.json": '["def un():\\n  pass", "  return mot", "a = un + deux", '
    '"m 1,2 l 3,4 z", "@groupe(les)", "(?:un|deux|trois)+", "[[Il rit (ici);]]"]',
    "package.json": """{"name": "site", "description": "[[Notre site]]", "private": true,
        "scripts": {"test": "lancer les tests"}, "browserslist": ["pas mort"]}""",
    "styles.yaml": """# un commentaire
titre: [[Le rapport]]  # et un autre
'la rive': &a '[[L''eau est là]]'
encore: *a
liste: [[[Un chat]], "[[Un chien]]", 12, oui_non]
divers: [yes, No, 1e3, 2024-05-01, ~, !Ref Le nom, !!str [[Du texte]]]
symbole: :un mot
bloc: |+
    [[Une ligne.]]

      [[Une autre.]]

plie: >- # ici
  [[Un paragraphe.]]

  [[Un second.]]
? [Une clé, Et plus]
: {run: faire le travail}
---
- &b Une ancre
- {*b : 1}
""",
    "table.csv": 'id,nom,prix\n1,[[Le rapport]],12\n2,500,7\n3,"[[La maison, le jardin]]",250',
    "title.csv": "[[Nos prix]];;\r\n\r\nref;Nom du produit;prix\r\n"
    'A-1;"[[Un ""bon""]]\n[[vin]]";1,5\r\nb;[[Pain]];=SOMME(A1)\r\n',
    "shop.csv": "Handle,Nom du produit dans la boutique,Stock\nun-pull,[[Un pull]],3\n",
    "groups.csv": "[[Les produits]],,[[Les ventes]],\nid,nom,prix,stock\n1,[[Un pull]],3,4\n",
    "bare.tsv": 'accueil.titre\t[["Bonjour", dit-il.]]\naccueil.fin\t[[Au revoir]]\n',
}


def spelled(sample, translate):
    first, *rest = sample.replace("[[[", "[\0").replace("[[", "\0").split("\0")
    return first + "".join(translate(a) + b for a, _, b in (one.partition("]]") for one in rest))


@pytest.mark.parametrize("name", SAMPLES)
def test_only_language_changes(name):
    source, expected = (spelled(SAMPLES[name], way) for way in (str, str.upper))
    found = translated(
        name.partition(".")[2], source, lambda line: upper(line).replace("NOM}", "nom}")
    )
    assert found == expected


def test_a_catalogue_of_forms_is_known_by_its_name():
    form = {"login": "Se connecter", "a": "Valider", "b": "annuler"}
    content = json.dumps({f"page{n}": form for n in range(8)}).encode()
    counts = [len(Json(content, name, FR_EN).segments) for name in ("app.fr.json", "app.json")]
    assert counts == [24, 8]


def test_an_arb_file_declares_its_new_language_and_keeps_its_notes():
    source = {"@@locale": "fr", "a": "ouvrir", "@a": {"description": "Un bouton."}}
    assert json.loads(translated("json", json.dumps(source))) == source | {
        "@@locale": "en",
        "a": "OUVRIR",
    }
    with pytest.raises(InputError, match="says that it is in de"):
        opened("json", '{"@@locale": "de"}')


def test_a_place_for_the_target_language_is_filled_and_other_languages_stay():
    table = "key,fr,English,de\na,Le chat,{},Die Katze\nb,Le chien,Dog,\n"
    assert translated("csv", table.format("")) == table.format("LE CHAT")
    assert translated("yaml", "fr: {a: chat}\nde: {a: Katze}") == "fr: {a: CHAT}\nde: {a: Katze}"
    assert "'fr' now holds text in en" in opened("yaml", "fr:\n  a: chat").warnings[0]


@pytest.mark.parametrize(
    "word", ["No", "null", "12", "1e3", "Note : x", "a #b", "? a", "!a", "Oui, merci", "n", "'a"]
)
def test_a_translation_stays_a_string_in_yaml(word):
    text = translated("yaml", "a: Non merci\nb: [Non merci]\nc: 'Non merci'", lambda _: word)
    assert yaml.safe_load(text) == {"a": word, "b": [word], "c": word}
    assert f"[{word}]" not in text


def test_no_cell_becomes_a_formula_or_a_number():
    answers = {"Un": "=1+1", "Deux": "+A1", "Douze": "12", "Vrai": "TRUE", "- Un point": "- A dot"}
    table = "n,nom\n" + "".join(f"1,{word}\n" for word in answers)
    cells = [row[1] for row in csv.reader(io.StringIO(translated("csv", table, answers.get)))]
    assert cells == ["nom", " =1+1", " +A1", "Douze", "Vrai", "- A dot"]


def test_a_table_for_a_spreadsheet_keeps_its_byte_order_mark():
    assert translated("csv", "n;nom\n1;Été".encode("utf-16")) == "\ufeffn;nom\n1;ÉTÉ"


WORDS = [
    "chat",
    "l'été",
    '"mot"',
    "a: b",
    "#tag",
    "x, y;",
    "{nom}",
    "<b>gras</b>",
    "\\",
    "😀",
    "et\npuis",
]
HOSTILE = ['"', "'", ": ", " #", ",", ";", "\t", "\n", "=", "\u2028", "\x85", "%", "&a", "!", "? "]
# A message that gains one of these stays as it was.
NEW_SYNTAX = ["]", "- ", "\\", "{", "*", "|", "@"]


def sentence(rng):
    return " ".join(["Le", "grand", *rng.choices(WORDS, k=rng.randrange(4)), "mot."])


def tree(rng, depth=0):
    if depth < 3 and rng.random() < 1 - depth / 3:
        items = [tree(rng, depth + 1) for _ in range(rng.randrange(5))]
        return items if rng.random() < 0.4 else {f"clé {n}": x for n, x in enumerate(items)}
    return rng.choice([sentence(rng)] * 5 + [12, 1.5, None, True, "", "a/b.png", "12"])


def generated(kind, rng):
    """Return a file that another library wrote, and that library's reader."""
    if kind == "json":
        options = {"indent": rng.choice([None, 2]), "ensure_ascii": rng.random() < 0.5}
        return json.dumps(tree(rng), **options), json.loads
    if kind == "yaml":
        dumper = type("Dumper", (yaml.SafeDumper,), {})
        styles = [None, None, "'", '"', "|", ">"]
        dumper.add_representer(
            str, lambda it, x: it.represent_scalar("tag:yaml.org,2002:str", x, rng.choice(styles))
        )
        options = {"default_flow_style": rng.choice([None, False]), "width": rng.choice([20, 80])}
        options |= {"line_break": rng.choice(["\n", "\r\n"]), "allow_unicode": rng.random() < 0.8}
        return yaml.dump(tree(rng), Dumper=dumper, **options), yaml.safe_load
    delimiter = "\t" if kind == "tsv" else rng.choice(",;")
    rows = [[n, sentence(rng), rng.choice(["", "1,5"]), sentence(rng)] for n in range(5)]
    writer = csv.writer(buffer := io.StringIO(), delimiter=delimiter, quoting=rng.randrange(3))
    writer.writerows([["id", "nom", "prix", "aide"], *rows])
    return buffer.getvalue(), lambda x: list(csv.reader(io.StringIO(x, ""), delimiter=delimiter))


def without_sentences(value, found):
    if isinstance(value, dict):
        return {key: without_sentences(item, found) for key, item in value.items()}
    if isinstance(value, list):
        return [without_sentences(item, found) for item in value]
    if isinstance(value, str) and "grand" in value.lower():
        found.append(value)
        return "a sentence"
    return value


@pytest.mark.parametrize("kind", ["json", "yaml", "csv", "tsv"])
def test_another_parser_finds_the_same_structure_in_any_translation(kind):
    sources, results = [], []
    for seed in range(SEEDS):
        rng = random.Random(seed)
        text, parse = generated(kind, rng)

        def hostile(line, marks=HOSTILE, rng=rng):
            return rng.choice(marks) + backwards(line) + rng.choice(marks)

        for translate in (backwards, hostile):
            expected = without_sentences(parse(text), sources)
            assert without_sentences(parse(translated(kind, text, translate)), results) == expected
        result = translated(kind, text, lambda line: hostile(line, NEW_SYNTAX))
        assert without_sentences(parse(result), []) == expected
    assert sum(map(str.__eq__, sources, results)) < len(sources) / 10


@pytest.mark.parametrize("kind", ["json", "yaml", "csv"])
def test_a_damaged_file_is_translated_or_refused(kind):
    refused = 0
    for seed in range(4 * SEEDS):
        rng = random.Random(seed)
        text, _ = generated(kind, rng)
        place = rng.randrange(len(text))
        text = (
            text[:place] + rng.choice([*HOSTILE, *NEW_SYNTAX, "\r", "\ufeff"]) + text[place + 1 :]
        )
        try:
            document = opened(kind, text)
        except InputError as error:
            assert ", line " in str(error)
            refused += 1
            continue
        if kind == "json":
            json.loads(text.removeprefix("\ufeff"))
        assert document.render().decode() == text
        translated(kind, text, backwards)
    assert refused


@pytest.mark.parametrize(
    ("kind", "source", "broken"),
    [
        ("json", '{"a": "Le {n}", "b": 1}', '{"a": "The {m}", "b": 1}'),
        ("json", '{"a": "Le chat", "b": 1.0}', '{"a": "The cat", "b": 1}'),
        ("yaml", "a: Non merci # x", "a: No # x"),
        ("yaml", "a: Le chat # x", "a: The cat # y"),
        ("csv", "n,nom\n1,Le chat", "n,nom\n1,The, cat"),
        ("csv", "n,nom\n1,Le chat", "n,nom\n1,=cat"),
    ],
)
def test_a_skeleton_shows_a_change(kind, source, broken):
    document = opened(kind, source)
    assert document.skeleton(source.replace("Le", "The").encode()) == document.skeleton(
        document.content
    )
    assert document.skeleton(broken.encode()) != document.skeleton(document.content)


def test_limits(monkeypatch):
    for kind in ("json", "yaml"):
        assert lines_of(kind, "[" * 100 + '"Le chat"' + "]" * 100) == ["Le chat"]
        with pytest.raises(InputError, match="line 1: nested over 100 deep"):
            opened(kind, "[" * 101 + "]" * 101)
        with pytest.raises(InputError, match=r"line 1: .*nest"):
            opened(kind, "[" * 100_000)
    laughs = "".join(f"k{n}: &k{n} [*k{n - 1}, *k{n - 1}]\n" for n in range(1, 99))
    assert translated("yaml", f"k0: &k0 Le chat\n{laughs}") == f"k0: &k0 LE CHAT\n{laughs}"
    monkeypatch.setattr(data_trees, "MOST_VALUES", 50)
    with pytest.raises(InputError, match="has over 50 values"):
        opened("csv", "a,b\n" * 20)


def run(site, files, languages=FR_EN):
    for name, text in files.items():
        (site / name).parent.mkdir(parents=True, exist_ok=True)
        (site / name).write_text(text)
    job = DocumentJob(site, site.with_name("out"), languages)
    job.run(lambda lines: list(map(upper, lines)), keeps_tags=True)


def changed(site):
    files = (path.relative_to(site) for path in site.rglob("*.*"))
    return {
        str(x) for x in files if (site / x).read_text() != (site.with_name("out") / x).read_text()
    }


def test_in_a_folder_only_data_for_people_is_translated(tmp_path, caplog):
    words = '{"a": "Le chat dort bien."}'
    for_people = {
        "locales/fr/settings.json": words,
        "app.fr.json": words,
        "strings.json": words,
        "data/fr/a.json": words,
        "_data/faq.yml": "- id: un\n  question: Qui est là ?\n  answer: Le chat est là.",
        "table.csv": "id,nom\n1,Le rapport annuel",
    }
    others = {
        "locales/fil/settings.json": words,
        "app.de.json": words,
        "data/zh-cn/a.json": words,
        "launchSettings.json": words,
        "coins.json": '{"A": "Pièce Bleue", "B": "Grand Jeton"}',
        "biome.json": '{"$schema": "a/b", "n": 1, "message": "Ne faites pas cela."}',
        "package.json": '{"name": "site", "description": "Un site qui parle de chats."}',
        "mkdocs.yml": "site_name: Le site des chats\ntheme: material",
        "build.yml": "on: push\njobs:\n  a:\n    name: Lancer tous les tests du site.",
        "places.yml": "zone: europe\nniveau: grand",
        "search.json": "[{% for page in pages %}{% endfor %}]",
        "map.json": '{"type": "Feature", "path": "a/b/c/d.png", "note": "Ici"}',
    }
    run(tmp_path / "site", for_people | others)
    assert changed(tmp_path / "site") == set(for_people)
    assert f"not prose: {', '.join(sorted(others)[:10])} and {len(others) - 10} more" in caplog.text
    assert len(read_document(tmp_path / "site", source_lang="fr")) == 7


def test_a_document_that_cannot_be_read_or_written_does_not_stop_its_folder(tmp_path, monkeypatch):
    render = PlainText.render
    monkeypatch.setattr(PlainText, "render", lambda it: render(it) + b"\n" * ("b.txt" in it.name))
    files = {"a.txt": "Le chat dort.", "b.txt": "Le chat dort.", "fr.json": '{"a": Le chat}'}
    with pytest.raises(InputError, match=r"fault in the file: fr\.json, b\.txt\. The rest is wr"):
        run(tmp_path / "site", files, Languages("fr"))
    assert changed(tmp_path / "site") == {"a.txt"}


def test_any_other_structure_is_refused_unless_it_is_called_text(tmp_path, capsys):
    model = small_model(tmp_path, source_lang="fr", target_lang="en")
    files = {
        "a.toml": "le chat",
        "a.ts": '<?xml version="1.0"?>',
        "a.xml.gz": "",
        "a.json": '["le chat"]',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    flags = ["translate", "--model", str(model), "--input"]
    for name in list(files)[:3]:
        assert main([*flags, str(tmp_path / name)]) == 2
        assert "files cannot be translated" in capsys.readouterr().err
    assert main([*flags, str(tmp_path / "a.toml"), "--input-format", "text"]) == 0
    assert main([*flags, str(tmp_path / "a.json")]) == 0
    assert capsys.readouterr().out == 'the cat\n["the cat"]'
