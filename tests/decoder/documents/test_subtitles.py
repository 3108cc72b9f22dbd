"""Which lines of subtitles make a sentence, and what stays in its cue."""

import random
import re

import pytest

from smt_decoder.base.errors import InputError
from smt_decoder.formats.documents.subtitles import document as subtitles
from smt_decoder.formats.documents.translating import translate_segments
from tests.decoder.documents.rough_translators import giving_up, hostile, shortened, shuffled
from tests.decoder.documents.samples import backwards, lines_of, opened, translated, upper


def srt(*cues):
    times = (
        f"00:{n // 60:02}:{n % 60:02}.000 --> 00:{n // 60:02}:{n % 60:02}.900" for n in range(999)
    )
    return "".join(f"{n}\n{next(times)}\n{cue}\n\n" for n, cue in enumerate(cues, 1))


def texts(content):
    return [cue.split("\n", 2)[2] for cue in content.strip().split("\n\n")]


@pytest.mark.parametrize(
    ("cues", "wanted"),
    [
        (["{\\an8}MAIRIE", "Nous avons un souci", "Le chat dort", "Qui sait."], None),
        (["Nous allons vers", "SORTIE", "la gare."], None),
        (["Nous allons vers", "{\\an8}Mairie", "la gare."], None),
        (["{\\pos(1,2)}Paris, 1944", "Il pleut."], None),
        (["il voit", "il voit\nle chat"], ["il voit", "il voit le chat"]),
        (["MAIRIE\nIl pleut."], ["MAIRIE", "Il pleut."]),
        (["HÔTEL DE\nVILLE", "SORTIE"], ["HÔTEL DE VILLE", "SORTIE"]),
        (["Il dort,", "Marie aussi."], ["Il dort, Marie aussi."]),
        (["Je vois", "Marie.", "Oui, Marie."], ["Je vois Marie.", "Oui, Marie."]),
        (["Il va à", "Paris.", "Pas à Rome."], ["Il va à Paris.", "Pas à Rome."]),
        (["<i>- Qui vient\n- Le chat</i>"], ["Qui vient", "Le chat"]),
        (["<b>-Qui ?</b> <b>-Le chat.</b>"], ["Qui ?", "Le chat."]),
        (["Le chat\\Ndort.\\N- Oui<br>- Non"], ["Le chat dort.", "Oui", "Non"]),
        (["Il fait\n-5 degrés."], ["Il fait -5 degrés."]),
    ],
)
def test_only_the_lines_of_one_sentence_are_joined(cues, wanted):
    wanted = wanted or [re.sub(r"\{.*\}", "", cue) for cue in cues]
    assert lines_of("srt", srt("Oui.", "Non.", *cues))[2:] == wanted


def test_capitals_mark_no_sign_where_all_is_in_capitals():
    assert lines_of("srt", srt("OUI.", "LE CHAT", "DORT.")) == ["OUI.", "LE CHAT DORT."]


def test_a_cue_that_webvtt_puts_high_up_is_a_sign():
    content = srt("Oui.", "Il va vers", "Mairie", "la gare.").replace("02.900", "02.900 line:10%")
    assert lines_of("vtt", f"WEBVTT\n\n{content}") == ["Oui.", "Il va vers", "Mairie", "la gare."]


@pytest.mark.parametrize(
    ("cue", "wanted"),
    [
        ("<i>- un deux\n- trois quatre</i>", "<i>- deux un\n- quatre trois</i>"),
        ("- <i>un deux</i>\n<i>-</i> trois quatre", "- <i>deux un</i>\n<i>-</i> quatre trois"),
        ("<i>- un</i> deux", "- deux <i>un</i>"),
        ("<b><i>aa bb\\Ncc dd</i></b>", "<b><i>dd cc\\Nbb aa</i></b>"),
        ("- un deux. - Trois quatre", "- deux. un - quatre Trois"),
        ("-Combien ?\n-12 euros", "-? Combien\n-euros 12"),
        ("-page 12", "- 12 page"),
        ("un\\hdeux", "deux un"),
    ],
)
def test_dashes_tags_and_line_breaks_stay_where_they_were(cue, wanted):
    assert texts(translated("srt", srt(cue), backwards)) == [wanted]


def test_a_translation_starts_no_line_with_a_dash():
    output = translated("srt", srt("le chat\nnoir dort"), lambda _: "- one two - three four")
    assert texts(output) == ["one two -\nthree four"]


def test_ruby_gives_its_base_alone():
    content = f"WEBVTT\n\n{srt('<ruby>猫<rt>ねこ</rt></ruby>です')}"
    assert lines_of("vtt", content) == ["猫です"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("01.900", "01.800"),
        ("2\n", "3\n"),
        ("{\\an8}", ""),
        ("- Non", "Non"),
        ("<i>", "<b>"),
        ("</i>", ""),
        ("Oui", ""),
        ("Oui", "<u>Oui</u>"),
    ],
)
def test_the_skeleton_shows_each_change_but_that_of_words(old, new):
    document = opened("srt", content := srt("{\\an8}Oui", "<i>- Qui\n- Non</i>"))
    skeleton = document.skeleton(document.content)
    assert document.skeleton(content.replace("Qui", "Who").encode()) == skeleton
    assert document.skeleton(content.replace(old, new).encode()) != skeleton


def random_line(chance):
    words = chance.choices(
        ["le", "chat", "Marie", "SORTIE", "dort,", "12", "猫"], k=chance.randint(1, 5)
    )
    if chance.random() < 0.3:
        first, last = sorted(chance.choices(range(len(words)), k=2))
        opening, closing = chance.choice([("<b>", "</b>"), ('<font color="red">', "</font>")])
        words[first] = opening + words[first]
        words[last] += closing
    start = chance.choice(["", "", "", "- ", "-", "...", "♪ ", "{\\i1}", "<v Luc>"])
    return start + " ".join(words) + chance.choice(["", "", ".", " ?", "...", "{\\i0}"])


def random_cue(chance):
    lines = [random_line(chance) for _ in range(chance.randint(1, 3))]
    text = chance.choice(["\n", "\n", "\\N"]).join(lines)
    return chance.choice(["%s", "%s", "<i>%s</i>", "{\\an8}%s", "<u>%s"]) % text


@pytest.mark.parametrize("kind", ["srt", "vtt"])
@pytest.mark.parametrize("translate", [upper, backwards, shuffled, shortened, hostile, giving_up])
def test_no_translation_changes_the_skeleton(kind, translate):
    chance = random.Random(translate.__name__)
    for _ in range(8):
        content = srt(*(random_cue(chance) for _ in range(20)))
        document = opened(kind, "WEBVTT\n\n" * (kind == "vtt") + content)
        translate_segments(document.segments, lambda ls: list(map(translate, ls)), keeps_tags=True)
        output = document.render()
        assert document.skeleton(output) == document.skeleton(document.content)
        # As a player reads it: blocks of a number, times and some text.
        blocks = [
            b for b in output.decode().strip().split("\n\n") if not b.startswith(("WEB", "NOTE"))
        ]
        heads = [block.split("\n")[:2] for block in content.strip().split("\n\n")]
        assert [block.split("\n")[:2] for block in blocks] == heads
        assert all(block.count("-->") == 1 and block.count("\n") > 1 for block in blocks)


@pytest.mark.parametrize("kind", ["srt", "vtt"])
def test_any_text_is_read_or_refused(kind):
    chance = random.Random(0)
    bits = ["\n", "\n\n", "\r", "0:1.0 --> 0:2.0\n", "1", "a", "B", " ", "- ", "<i>", "</i>", "\\N"]
    bits += ["{\\a}", "...", ".", "NOTE", "<", "<rt>", "<0:1.5>", "&gt;"]
    read = 0
    for _ in range(400):
        text = "".join(chance.choices(bits, k=chance.randint(1, 25)))
        try:
            document = opened(kind, "WEBVTT\n\n" * (kind == "vtt") + f"0:0.0 --> 0:1.0\n{text}")
        except InputError:
            continue
        read += 1
        assert translated(kind, document.content, str) == document.content.decode()
        assert translated(kind, document.content, shuffled).count("0:0.0 -->") == 1
    assert read > 300


@pytest.mark.parametrize(
    ("cue", "problem"),
    [
        ("a\\N" * 101, "over 100 lines"),
        ("<i>" * 11 + "a" + "</i>" * 11, "nested over 10 deep"),
        ("{\\a}" * 2001, "over 2,000 tags"),
        (f"<font {'a' * 300}>", "over 300 characters"),
        ("a" + "\r" * 2 * subtitles.MOST_LINES, "over 500,000 lines"),
    ],
    ids=lambda text: text[:10],
)
def test_a_file_past_a_limit_is_refused(cue, problem):
    with pytest.raises(InputError, match=problem):
        opened("srt", srt(cue))
