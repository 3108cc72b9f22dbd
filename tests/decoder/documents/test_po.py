"""PO files: what is translated, what is kept, and that gettext's own tools take the result."""

import io
import random
import re
import shutil
import subprocess

import pytest
from babel.messages.pofile import read_po

from smt_decoder import InputError, Translator
from smt_decoder.files.po import quoted
from smt_decoder.formats.documents.formats import adapter_of
from smt_decoder.formats.documents.interface import Languages
from tests.decoder.documents import message_samples, samples
from tests.decoder.documents.message_samples import loud
from tests.decoder.documents.samples import opened, translated

HEADER = 'msgid ""\nmsgstr ""\n"Content-Type: text/plain; charset=UTF-8\\n"\n"Language: {}\\n"\n\n'
EN = HEADER.format("en")


def entry(text, translation="", comments=""):
    return comments + "\n".join([*quoted("msgid", text), *quoted("msgstr", translation), "\n"])


def test_a_guess_for_another_text_is_replaced_and_kept_in_comments():
    guess = entry("le chat", "the dog", '#: a.c:1\n#, fuzzy\n#| msgid "le chien"\n')
    notes = '# Old guess: msgid "le chien"\n# Old guess: msgstr "the dog"\n#: a.c:1\n#, fuzzy\n'
    assert translated("po", EN + guess) == EN + entry("le chat", "LE CHAT", notes)
    failed = translated("po", EN + guess, lambda _: "{")
    assert failed.endswith(entry("le chat", "", notes))
    assert "# Not translated: " in failed


@pytest.mark.parametrize(
    ("text", "guess", "others"),
    [("le %s", "the dog", ""), ("le chat", "the dog", entry("le chien", "the dog"))],
)
def test_a_guess_is_also_known_by_its_placeholders_or_by_the_entry_that_it_copies(
    text, guess, others
):
    output = translated("po", EN + others + entry(text, guess, "#, fuzzy\n"), loud)
    assert output.endswith(entry(text, loud(text)))


def test_a_second_run_changes_nothing_even_where_its_translation_looks_like_a_guess():
    output = translated("po", EN + entry("le minou", "LE CHAT") + entry("le chat"))
    assert translated("po", output) == output


def test_a_draft_is_kept_and_named_and_new_translations_are_told_from_it():
    draft = EN + entry("le %s %d", "the %2$d %1$s", "#, fuzzy\n")
    new = entry("chat", "CHAT", "# Machine translation by spark-smt\n#, fuzzy\n")
    assert translated("po", draft + entry("chat")) == draft + new
    assert "1 translation(s) were fuzzy already" in opened("po", draft).warnings[0]


@pytest.mark.parametrize(
    "source",
    [
        entry("translator-credits"),
        entry("Your names", comments='msgctxt "NAME OF TRANSLATORS"\n'),
        entry("words", comments="#. Word count type. Do not\n#. translate!\n"),
        entry("le chat", comments="#, read-only\n"),
        entry("def chat():\n    pass", comments="#: a.rst:3\n"),
    ],
)
def test_settings_credits_and_code_stay_empty(source):
    output = translated("po", EN + source)
    assert re.fullmatch(f"{re.escape(EN)}# Not translated: .*\n{re.escape(source)}", output)


@pytest.mark.parametrize(
    ("flag", "text"),
    [
        ("lisp", "le ~a chat~%~5,2f noir~~"),
        ("boost", "le %1% chat %2%"),
        ("object-pascal", "le %0:s chat %1:d"),
        ("gcc-internal", "le %<-a noir%> chat %qs"),
        ("sh", "le $nom chat ${autre}"),
        ("qt", "le %L1 chat %2"),
        ("csharp", "le {0:N2} chat {{noir}}"),
    ],
)
def test_the_directives_of_each_language_come_through(flag, text):
    output = translated("po", EN + entry(text, comments=f"#, {flag}-format\n"))
    translation = next(one.string for one in read_po(io.StringIO(output)) if one.id)
    assert translation.startswith("LE ")
    assert translation.replace("LE", "le").replace("CHAT", "chat").replace("NOIR~", "noir~") == text


def test_a_note_on_a_part_of_the_text_does_not_stop_it():
    assert '"LE %s"' in translated("po", EN + entry("le %s", comments="#. Do not translate %s\n"))


@pytest.mark.parametrize(
    ("declared", "target"),
    [
        ("zh_TW", "zh-Hans"),
        ("zh_HK.Big5", "zh-CN"),
        ("zh_CN", "zho_Hant"),
        ("zh_TW", "zh"),
        ("sr@latin", "sr-Cyrl"),
        ("sr@ijekavianlatin", "sr"),
        ("uz@cyrillic", "uz-Latn"),
        ("pa_PK", "pa-IN"),
    ],
)
def test_a_file_for_another_script_is_refused_even_if_empty(declared, target):
    unit = '<trans-unit id="1"><source>a</source></trans-unit>'
    for kind, content in (
        ("po", HEADER.format(declared) + entry("a")),
        ("xliff", samples.xliff(unit, f'target-language="{declared}"')),
    ):
        with pytest.raises(
            InputError, match=rf"is for {declared}, but .* \(\w{{4}}, not \w{{4}}\)"
        ):
            opened(kind, content, Languages("fr", target))


@pytest.mark.parametrize(
    ("declared", "target", "label"),
    [
        ("zh_TW", "zh-Hant", "zh_TW"),
        ("sr@latin", "sr-Latn", "sr@latin"),
        ("pt_BR", "pt-PT", "pt_BR"),
        ("zh", "zh-Hant", "zh_Hant"),
    ],
)
def test_a_label_stays_if_it_fits_the_models_script(declared, target, label):
    output = translated(
        "po", HEADER.format(declared) + entry("a"), languages=Languages("fr", target)
    )
    assert f'"Language: {label}\\n"' in output


def test_a_plain_label_is_taken_for_its_usual_script():
    with pytest.raises(InputError, match="Latn, not Cyrl"):
        opened("po", HEADER.format("sr") + entry("a", "б"), Languages("fr", "sr-Latn"))
    content = (HEADER.format("sr@latin") + entry("a")).encode()
    assert adapter_of("po")(content, "a.po", Languages("fr", "sr"), checks=False).segments


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"LE %s"', '"LE %d"'),
        ('"the dog"', '"a dog"'),
        ('msgid "le %s"', 'msgid "la %s"'),
        ("#: a.c:1\n", ""),
        (", c-format", ""),
        ("X-Generator: a", "X-Generator: b"),
    ],
)
def test_the_skeleton_tells_a_broken_file(old, new):
    source = EN.replace("Language", "X-Generator: a\\nLanguage") + entry("le chien", "the dog")
    source += entry("le %s", comments="#: a.c:1\n#, c-format\n")
    output, document = translated("po", source), opened("po", source)
    assert document.skeleton(output.encode()) == document.skeleton(source.encode())
    broken = output.replace(old, new).encode()
    assert document.skeleton(broken) != document.skeleton(source.encode())


APPROVED = {
    "&Ouvrir le chat": "&Open the puss",
    "%d chats dorment": "%d pusses nap",
    "Vous avez $1 chiens": "$1 hounds are yours",
    "Les chats|*.txt|Les chiens|*.*": "Pusses|*.txt|Hounds|*.*",
    "Voir :ref:`le chat <a>` et :func:`f`.": "See :func:`f` and :ref:`puss <a>`.",
    "Il y a {n, plural, one {# chat} other {# chats}}.": (
        "Behold {n, plural, one {# puss} other {# pusses}}."
    ),
}


def test_a_memory_of_whole_messages_answers_for_their_parts(demo_model):
    translator = Translator(demo_model, memory=APPROVED)
    output = translated(
        "po", EN + "".join(map(entry, APPROVED)), lambda x: translator.translate([x])[0]
    )
    assert {one.id: one.string for one in read_po(io.StringIO(output)) if one.id} == APPROVED


def random_entry(chance, number):
    context = f'msgctxt "{number}"\n'
    words = message_samples.words
    kind = chance.randrange(6)
    if kind == 0:
        plural = f'msgid "%d {words(chance)}"\nmsgid_plural "%d {words(chance)} %s"\n'
        plural = plural.replace('"\nmsgid_plural', ' %s"\nmsgid_plural')
        return f'#, c-format\n{context}{plural}msgstr[0] ""\nmsgstr[1] ""\n\n'
    if kind == 1:
        return entry(f"{words(chance)} %s\n{words(chance)} %d\n", "", f"#, c-format\n{context}")
    if kind == 2:
        text = f"{{a}} {words(chance)} {{b}} {words(chance)}"
        return entry(text, "", f"#, python-brace-format\n{context}")
    if kind == 3:
        label = words(chance).capitalize()
        return entry(f"{label[:1]}&{label[1:]}", "", context)
    if kind == 4:
        return entry(message_samples.choices(chance, 1), "", context)
    guess = chance.choice([("", context), ("old", f'#, fuzzy\n#| msgid "x"\n{context}')])
    return entry(message_samples.sentence(chance, message_samples.NAMED), *guess)


@pytest.mark.parametrize("make", [message_samples.shuffling, message_samples.hostile])
@pytest.mark.parametrize("target", ["en", "pl"])
def test_no_translator_breaks_a_catalogue(make, target):
    chance = random.Random(target)
    source = HEADER.format(target) + "".join(random_entry(chance, n) for n in range(90))
    languages = Languages("fr", target)
    output = translated("po", source, make(target), languages)
    document = opened("po", source, languages)
    assert document.skeleton(output.encode()) == document.skeleton(source.encode())
    before, after = (
        list(read_po(io.StringIO(text), abort_invalid=False)) for text in (source, output)
    )
    assert [(one.id, one.context) for one in before] == [(one.id, one.context) for one in after]
    assert output.count("# Not translated") <= (0 if make is message_samples.shuffling else 27)
    assert "markup around it" not in output  # no entry needed the file's own check
    if msgfmt := shutil.which("msgfmt"):
        flags = ["--check", "--check-accelerators", "--use-fuzzy", "-o", "-", "-"]
        run = subprocess.run(
            [msgfmt, *flags], input=output.encode(), capture_output=True, check=False
        )
        assert run.returncode == 0, run.stderr.decode()
