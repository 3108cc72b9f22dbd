"""Messages of programs: placeholders, accelerators, date patterns and ICU's choices."""

import random
import re

import pytest

from smt_decoder import InputError
from smt_decoder.formats.documents.interface import Languages
from smt_decoder.formats.documents.messages import icu
from smt_decoder.formats.documents.messages.message import Messages
from smt_decoder.formats.documents.messages.patterns import Dialect
from smt_decoder.formats.documents.translating import translate_segments
from tests.decoder.documents import message_samples
from tests.decoder.documents.message_samples import loud
from tests.decoder.documents.samples import backwards, opened


def added(texts, languages=("en", "fr"), dialect=None):
    document = opened("text", "", Languages(*languages))
    messages = Messages(document, texts)
    return document, messages, [messages.add(text, dialect=dialect or Dialect()) for text in texts]


def results(texts, translate=loud, languages=("en", "fr"), dialect=None):
    """Return each translation, or None for a message that is left and reported."""
    document, _, all_added = added(texts, languages, dialect)
    translate_segments(document.segments, lambda lines: list(map(translate, lines)), True)  # noqa: FBT003
    return [None if one.untranslated else one.translation() for one in all_added]


def lines(*texts, languages=("en", "fr")):
    return [segment.line for segment in added(texts, languages)[0].segments if segment.line]


@pytest.mark.parametrize(
    ("label", "line", "answer", "wanted"),
    [
        ("Re&port", "Report", "Rapport", "Ra&pport"),
        ("New &Budget", "New Budget", "Un bon budget", "Un bon &budget"),
        ("C&lose the door", "Close the door", "Fermer la porte", "Fermer &la porte"),
        ("&75%", "75%", "75 %", "&75 %"),
        ("E_xit", "Exit", "Échapper", "É_chapper"),
        ("~Open %s...", "Open %s...", "%s ouvrir...", "%s ~ouvrir..."),
        ("&File...", "File...", "ファイル...", "ファイル(&F)..."),
        ("ファイル(&F)...", "ファイル...", "File...", "&File..."),
        ("&File", "File", "Файл", "&Файл"),
        ("Cu&t && paste", "Cut <var>1</var> paste", "A <var>1</var> b", "&A && b"),
        ("_Use user_id", "Use user_id", "user_id prendre", "user_id _prendre"),
    ],
)
def test_an_accelerator_leaves_its_word_and_marks_a_letter_of_the_translation(
    label, line, answer, wanted
):
    assert results([label], {line: answer}.get) == [wanted]


def test_names_are_no_accelerators():
    names = [
        "R&D costs",
        "Invalid file_name",
        "The row_id is wrong.",
        "Wait ~5 s",
        "See /a?b=1&c=2",
    ]
    others = ["_Open", "&Save", "~Edit", "A file with a name"]
    assert lines(*names, *others)[: len(names)] == names
    assert lines("Show hid_den files") == ["Show hid_den files"]
    assert lines("Show hid_den files", "_Open") == ["Show hidden files", "Open"]


def test_a_translation_gets_no_second_accelerator():
    assert results(["&Research"], lambda _: "R&D") == [None]


@pytest.mark.parametrize(
    "pattern",
    [
        "MMM d, yyyy h:mm a",
        "F j, Y",
        "YYYY-MM-DD",
        "Do MMMM",
        "%b %-d, %Y",
        "yyyyMMdd",
        "*.png *.jpg",
    ],
)
def test_a_pattern_is_copied(pattern):
    assert results([pattern], backwards) == [pattern]
    assert lines(pattern) == []


def test_a_date_pattern_with_words_is_reported_and_words_are_no_pattern():
    assert results(["MMM d 'at' h:mm", r"F j \a\t g:i", "[Today at] LT"]) == [None] * 3
    assert lines("Add", "See all", "I do") == ["Add", "See all", "I do"]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("a1 b1|*.txt|c1 d1|*.*", "b1 a1|*.txt|d1 c1|*.*"),
        ("a1 b1 (*.png *.jpg);;c1 d1 (*)", "b1 a1 (*.png *.jpg);;d1 c1 (*)"),
        ("{0} a1 b1|]1,Inf] c1 d1", "{0} b1 a1|]1,Inf] d1 c1"),
        ("a1 b1;c1;d1 e1;", "b1 a1;c1;e1 d1;"),
        ("  -f FILE, --file=FILE  a1 FILE", "  -f FILE, --file=FILE  FILE a1"),
        ("%s a1 b1 %d", "%s b1 a1 %d"),
        ("a1 %B %d b1 c1 %H:%M", "a1 %B %d c1 b1 %H:%M"),
        ('<a href="%s">a1</a> <a href="%s">b1</a>', '<a href="%s">a1</a> <a href="%s">b1</a>'),
        (
            "<guiseq><gui>a1</gui> <gui>b1</gui></guiseq>",
            "<guiseq><gui>a1</gui> <gui>b1</gui></guiseq>",
        ),
        ("a1 b1 → c1", "b1 a1 → c1"),
        (":ref:`a1 b1 <c d>`", ":ref:`b1 a1 <c d>`"),
        ("a1 <_:item-1/> <a@b.c>", "<a@b.c> <_:item-1/> a1"),
        ("[url=/a]a1 b1[/url]", "[url=/a]b1 a1[/url]"),
        ('a1 [gallery ids="1"] [code]b c[/code]', '[code]b c[/code] [gallery ids="1"] a1'),
        ("// a1 b1\n// c1 d1", "// b1 a1\n// d1 c1"),
        ('"a1 b1"', '"b1 a1"'),
        ("a1 b1\n```\nc1 d1\n```", "b1 a1\n```\nc1 d1\n```"),
        ("a1 $1 :nom", ":nom $1 a1"),
    ],
)
def test_words_move_and_what_has_an_order_keeps_it(text, wanted):
    def translate(line):
        parts = re.split(r'( ?<br n="\d+"/> ?)', line)
        return "".join(part if "<br" in part else backwards(part) for part in parts)

    assert results([text], translate) == [wanted]


def test_the_translator_sees_the_syntax_that_it_knows_and_a_number_for_a_count():
    assert lines("Hi %s, <b>see</b> {name}", "%1$sRead%2$s $3 now", "In %d miles") == [
        "Hi %s, <b>see</b> {name}",
        "<x1/>Read<x2/> <var>3</var> now",
        "In <count>25</count> miles",
    ]
    assert results(["%d chats"], lambda line: line.replace("25", "vingt")) == ["%d chats"]


@pytest.mark.parametrize("harm", ["{", "<i>x</i>", "a|b", "*x*", "%s", "\\", "- x", "$1", "@x"])
def test_a_translation_that_adds_syntax_is_refused(harm):
    assert results(["chat"], lambda _: harm) == [None]


def test_a_per_cent_sign_is_doubled_in_a_format_string_and_placeholders_are_not():
    printf = Dialect(is_printf=True)
    texts = ["%'d chats", "%'d pour cent"]
    answers = results(texts, lambda line: loud(line).replace("pour cent", "%"), dialect=printf)
    assert answers == ["%'d CHATS", "%'d %%"]


def test_restructuredtext_keeps_the_spaces_that_end_its_markup():
    texts = ["a ``b`` (3)", "a :func:`f` b."]
    answers = {"a ``b`` (3)": "l'``b``(3)", "a <var>1</var> b.": "これ<var>1</var>です。"}
    assert results(texts, answers.get) == ["l'``b`` (3)", "これ :func:`f` です。"]


def test_an_apostrophe_never_starts_a_quotation():
    assert results(["a {b}", "a <0>b</0>"], lambda line: line.replace("a ", "l'")) == [
        "l’{b}",
        "l’<0>b</0>",
    ]
    java = Dialect(is_java=True)
    assert results(["don''t {0}"], {"don't {0}": "n'a {0}"}.get, dialect=java) == ["n''a {0}"]


FILES = "{n, plural, one {# chat} other {# chats}}"


@pytest.mark.parametrize(
    ("source", "target", "branches"),
    [
        (FILES, "de", "one {# CHAT} other {# CHATS}"),
        (FILES, "fr-CA", "one {# CHAT} many {# CHATS} other {# CHATS}"),
        (FILES, "ja", "other {# CHATS}"),
        (FILES, "ru", "one {# CHAT} few {# CHATS} many {# CHATS} other {# CHATS}"),
        (FILES, "qqq", "one {# CHAT} other {# CHATS}"),
        # Russian's "one" also serves 21, so it must show the count.
        (
            FILES.replace("# chat}", "un chat}"),
            "ru",
            "=1 {UN CHAT} one {# CHATS} few {# CHATS} many {# CHATS} other {# CHATS}",
        ),
        (FILES.replace("# chat}", "un chat}"), "ja", "=1 {UN CHAT} other {# CHATS}"),
        (
            "{n, plural, offset:1 =0 {le} one {un chat} other {# chats}}",
            "ja",
            "offset:1 =0 {LE} =2 {UN CHAT} other {# CHATS}",
        ),
    ],
)
def test_a_plural_gets_the_forms_of_the_target_language(source, target, branches):
    assert results([source], languages=("en", target)) == [f"{{n, plural, {branches}}}"]


@pytest.mark.parametrize(
    ("source", "target", "wanted"),
    [
        ("%count% chat|%count% chats", "ru", "%count% CHAT|%count% CHATS|%count% CHATS"),
        (":count chat|:count chats", "fr", ":count CHAT|:count CHATS"),
        ("un chat|:count chats", "de", "UN CHAT|:count CHATS"),
        ("un chat|:count chats", "ja", ":count CHATS|:count CHATS"),
        ("{0} un chat|[1,*] :count chats", "ru", "{0} UN CHAT|[1,*] :count CHATS"),
    ],
)
def test_so_does_a_plural_of_symfony_or_laravel(source, target, wanted):
    assert results([source], languages=("en", target)) == [wanted]


def test_each_form_is_translated_with_a_count_that_takes_it():
    counts = [re.sub(r"\D", "", line) for line in lines(FILES, languages=("en", "ru"))]
    assert counts[:3] == ["1", "22", "25"]
    ordinal = "{n, selectordinal, one {#st} two {#nd} few {#rd} other {#th}}"
    answers = {"<count>1</count>st": "1er", "<count>24</count>th": "<count>24e</count>"}
    assert results([ordinal], answers.get) == ["{n, selectordinal, one {#er} other {#e}}"]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (
            "le {g, select, chat {chat} other {{x} noir}}",
            "LE {g, select, chat {CHAT} other {{x} NOIR}}",
        ),
        ("un chat{n, plural, one {} other {s}}.", "UN {n, plural, one {CHAT} other {CHATS}}."),
        ("{0,choice,0#un chat|1<{0} chats}", "{0,choice,0#UN CHAT|1<{0} CHATS}"),
        ("$1 {{PLURAL:$1|chat|chats}}", "$1 {{PLURAL:$1|CHAT|CHATS}}"),
        ("{g, select, other {'{'le'}' '#' chat}}", "{g, select, other {'{'LE'}' '#' CHAT}}"),
        ("{VAR_SELECT, select, other {chats'}}", "{VAR_SELECT, select, other {CHATS’}}"),
        ("{n, plural, one {chat}", None),
        ("l'{n, plural, other {chat}}", None),
    ],
)
def test_other_choices(text, wanted):
    assert results([text], languages=("en", "de")) == [wanted]


def test_a_message_with_one_untranslated_branch_stays_whole():
    document, _, (message,) = added([FILES])
    translate_segments(document.segments, lambda ls: [re.sub("chats", "{", x) for x in ls], True)  # noqa: FBT003
    assert message.translation() == FILES
    assert [(left.text, left.reason) for left in document.untranslated()] == [
        ("# chats", "no translation kept its placeholders and markup")
    ]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("%s a %d", "%d a %s"),
        ("a {b}", "a {c}"),
        ("<b>a</b> c", "<b></b> a c"),
        ("<b>{a}</b> c", "<b>c</b> {a}"),
        ("a|*.txt", "a *.txt"),
        ("&Save", "Save"),
        (FILES, FILES.replace("# chats", "chats")),
        (FILES, FILES.replace("other", "many")),
        ("{g, select, a {x} other {y}}", "{g, select, b {x} other {y}}"),
    ],
)
def test_the_skeleton_tells_a_broken_translation(one, other):
    _, messages, _ = added([one])
    assert messages.skeleton(one) != messages.skeleton(other)


@pytest.mark.parametrize("make", [message_samples.shuffling, message_samples.hostile])
@pytest.mark.parametrize("target", ["ja", "ar"])
def test_no_translator_changes_a_skeleton(make, target):
    chance = random.Random(target)
    texts = [message_samples.sentence(chance) for _ in range(80)]
    texts += [message_samples.choices(chance, depth=1) for _ in range(20)]
    _, messages, _ = added(texts)
    translations = results(texts, make(target), ("en", target))
    done = [pair for pair in zip(texts, translations, strict=True) if pair[1]]
    assert [pair for pair in done if len(set(map(messages.skeleton, pair))) > 1] == []
    assert len(done) >= (100 if make is message_samples.shuffling else 70)


def spelt(parts):
    return "".join(
        part
        if isinstance(part, str)
        else part.opening
        + "".join(one.opening + spelt(one.parts) + one.closing for one in part.branches)
        + part.closing
        for part in parts
    )


def test_the_parser_loses_nothing_or_says_what_is_wrong():
    chance = random.Random(1)
    bits = [*"{}'#| ,", "''", "=1", "other {", "{n, plural,", "{{PLURAL:a|", "{0,choice,0#", "}}"]
    outcomes = set()
    for _ in range(2000):
        text = message_samples.choices(chance)
        assert len(icu.parse(text)) == 3
        for _ in range(chance.randint(0, 3)):
            place = chance.randrange(len(text))
            text = text[:place] + chance.choice(bits) + text[place + chance.randint(0, 2) :]
        try:
            outcomes.add(spelt(icu.parse(text)) == text)
        except icu.IcuError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_any_text_can_be_added_and_comes_back_unchanged():
    chance = random.Random(2)
    bits = [
        *message_samples.HARMS,
        *message_samples.NAMED,
        *"_~;:[]()<>- \n",
        "A",
        "ab",
        "\U000f0000",
    ]
    texts = ["".join(chance.choices(bits, k=chance.randint(0, 9))) for _ in range(500)]
    _, messages, _ = added(texts)
    assert results(texts, lambda line: line) == texts
    for text, result in zip(texts, results(texts, backwards), strict=True):
        assert result is None or messages.skeleton(result) == messages.skeleton(text)


def test_limits():
    def nested(kind, depth):
        return f"{{n, {kind}, other {{" * depth + "chat" + "}}" * depth

    assert results([nested("select", icu.DEEPEST)]) == [loud(nested("select", icu.DEEPEST))]
    with pytest.raises(InputError, match="choices nested over 16 deep"):
        added([nested("select", 100_000)])
    with pytest.raises(InputError, match="would grow over 50-fold"):
        added([nested("plural", 12)], ("en", "ar"))


def test_a_stretch_keeps_the_marks_that_end_the_code_before_it():
    def translate(line):
        return "x" if "<b>" in line else line.strip(",. ")

    assert results(["<b>a</b>, b <b>c</b>. D"], translate) == ["<b>a</b>, b <b>c</b>. D"]
