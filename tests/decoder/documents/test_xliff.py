"""XLIFF files: Angular's codes, locks, spans that are not to be translated, and the skeleton."""

import random
import re
from html import escape

import pytest
from lxml import etree

from smt_decoder import InputError
from smt_decoder.formats.documents.interface import Languages
from tests.decoder.documents import message_samples
from tests.decoder.documents.message_samples import loud, words
from tests.decoder.documents.samples import backwards, lines_of, opened, translated, xliff, xliff2

VENDORS = 'xmlns:sdl="http://sdl.com/FileTypes/SdlXliff/1.0" xmlns:mq="MQXliff" xmlns:m="m"'


def unit(source, attributes="", rest=""):
    return f'<trans-unit id="1" {attributes}><source>{source}</source>{rest}</trans-unit>'


def unit2(source, attributes=""):
    return f'<unit id="1" {attributes}><segment><source>{source}</source></segment></unit>'


def targets(content, translate=loud, target="en"):
    output = translated("xliff", content, translate, Languages("fr", target))
    return re.findall("<target[^>/]*>(.*?)</target>", output)


def span(name, text):
    return f'<x id="START_{name}"/>{text}<x id="CLOSE_{name.removesuffix("_1")}"/>'


@pytest.mark.parametrize(
    ("source", "line"),
    [
        (
            f"le {span('BOLD_TEXT', 'chat')} {span('LINK_1', 'noir')}",
            "le <g1>chat</g1> <g2>noir</g2>",
        ),
        (
            span("TAG_SPAN_1", f"le {span('TAG_SPAN', 'chat')}") + " a",
            "<g1>le <g2>chat</g2></g1> a",
        ),
        ('a <ph id="1">&lt;b&gt;</ph>chat<ph id="2">&lt;/b&gt;</ph>', "a <g1>chat</g1>"),
        (f"{span('TAG_MAT_ICON', 'home')} chat", "<var>1</var> chat"),
        (f"a {span('BLOCK_IF', 'b')} c", 'a <br n="1"/>b<br n="2"/> c'),
        (span("TAG_SPAN", "oui") + span("TAG_SPAN_1", "non"), 'oui<br n="1"/><br n="2"/>non'),
        ('un <mrk mtype="x-sdl-deleted">chien</mrk> chat', "un <x1/> chat"),
    ],
)
def test_codes_that_stand_for_two_tags_are_a_pair(source, line):
    assert lines_of("xliff", xliff(unit(source))) == [line]


def test_a_link_is_never_emptied():
    source = f"le {span('LINK', 'chat')} noir"
    emptying = {"le <g1>chat</g1> noir": "<g1></g1> LE CHAT NOIR"}
    assert targets(xliff(unit(source)), lambda line: emptying.get(line, loud(line))) == [
        loud(source)
    ]


def test_a_plural_repeats_its_codes_for_each_form():
    count = '<x id="INTERPOLATION"/>'
    source = f"{{VAR_PLURAL, plural, =1 {{un chat}} other {{{count} chats}}}}"
    forms = " ".join(f"{key} {{{count} CHATS}}" for key in ("one", "few", "other"))
    wanted = f"{{VAR_PLURAL, plural, =1 {{UN CHAT}} {forms}}}"
    assert targets(xliff(unit(source), ""), target="hr") == [wanted]
    source = '{n, plural, other {<pc id="1">le <ph id="2"/></pc> chat}}'
    assert targets(xliff2(unit2(source))) == [
        '{n, plural, one {<pc id="1">LE <ph id="2"/></pc> CHAT} other {<pc id="1-copy1" '
        'copyOf="1">LE <ph id="2-copy1" copyOf="2"/></pc> CHAT}}'
    ]


def test_a_span_across_branches_is_reported():
    source = '{n, plural, one {<g id="1">un} other {le</g> chat}}'
    output = translated("xliff", xliff(unit(source)))
    assert f'<target state="needs-translation">{source}</target>' in output
    assert "run across the branches" in output


@pytest.mark.parametrize(
    "locked",
    [
        unit("chat", 'mq:locked="locked"', "<target/>"),
        unit("chat", 'm:locked="true"'),
        unit("chat", rest='<target state="final"/>'),
        f'<group mq:locked="locked">{unit("chat")}</group>',
    ],
)
def test_a_locked_unit_stays_as_it_is(locked):
    open_unit = unit("chien", 'mq:locked="no" mq:status="NotStarted"')
    output = translated("xliff", xliff(locked + open_unit, VENDORS))
    assert locked.replace(" >", ">") in output
    assert 'mq:status="MachineTranslated"><source>chien</source><target' in output


@pytest.mark.parametrize("has_target", [False, True])
def test_only_the_open_segments_of_trados_are_filled_and_they_become_drafts(has_target):
    marks = '<mrk mtype="seg" mid="1_x0020_a">{}</mrk> <mrk mtype="seg" mid="2">{}</mrk>'.format
    rest = f"<seg-source>{marks('chat', 'chien')}</seg-source>"
    rest += f"<target>{marks('', '')}</target>" * has_target
    locked = '<sdl:seg id="1 a" locked="true"/>'
    rest += f'<sdl:seg-defs>{locked}<sdl:seg id="2" percent="0"/></sdl:seg-defs>'
    content = xliff(unit("chat chien", rest=rest), VENDORS)
    assert targets(content) == [marks("", "CHIEN").replace("></mrk> ", "/> ")]
    draft = '<sdl:seg id="2" conf="Draft" origin="mt" origin-system="spark-smt"/>'
    assert locked + draft in translated("xliff", content)
    all_locked = content.replace('percent="0"', 'conf="ApprovedSignOff"')
    assert "CHIEN" not in translated("xliff", all_locked)


@pytest.mark.parametrize(
    ("source", "attributes"),
    [
        ('le <mrk id="1" translate="yes">{}</mrk> noir', 'translate="no"'),
        ('le <sm id="1" translate="yes"/>{}<em startRef="1"/> noir', 'translate="no"'),
        ('<mrk id="1" translate="no">le <mrk id="2" translate="yes">{}</mrk> noir</mrk>', ""),
        (
            '<sm id="1" translate="no"/>le <mrk id="2" translate="yes">{}</mrk><em startRef="1"/>',
            "",
        ),
    ],
)
def test_yes_inside_no_is_translated(source, attributes):
    assert targets(xliff2(unit2(source.format("chat"), attributes))) == [source.format("CHAT")]


def test_a_unit_may_be_translated_in_a_group_that_is_not():
    units = unit("chat", 'translate="yes"') + unit("chien")
    assert targets(xliff(f'<group translate="no">{units}</group>')) == ["CHAT"]


def test_text_is_read_as_a_message():
    source = "le {{ chat }} %noir%|un &lt;b&gt;chien&lt;/b&gt;"
    wanted = "LE {{ chat }} %noir%|UN &lt;b&gt;CHIEN&lt;/b&gt;"
    assert targets(xliff(unit(source))) == [wanted]
    assert targets(xliff(unit("a")), lambda _: "b & \"c\" 'd'") == ["b &amp; \"c\" 'd'"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('LE <x id="1"/>', "LE "),
        ('LE <x id="1"/>', 'LE <x id="9"/>'),
        ('<g id="2">CHAT</g>', '<g id="2"/>CHAT'),
        ("{b} DORT", "{c} DORT"),
        (">dog<", ">cat<"),
        (">chien<", ">chat<"),
        ("<note>n</note>", ""),
        ('datatype="xml"', 'datatype="html"'),
    ],
)
def test_the_skeleton_tells_a_broken_file(old, new):
    source = unit('le <x id="1"/> <g id="2">chat</g> {b} dort')
    source = xliff(source + unit("chien", rest="<target>dog</target><note>n</note>"))
    output, document = translated("xliff", source, loud), opened("xliff", source)
    assert document.skeleton(output.encode()) == document.skeleton(source.encode())
    broken = output.replace(old, new).encode()
    assert document.skeleton(broken) != document.skeleton(source.encode())


def random_content(chance, numbers, is_version_2, depth=2):
    parts = []
    for _ in range(chance.randint(1, 3)):
        n = next(numbers)
        inner = random_content(chance, numbers, is_version_2, depth - 1) if depth else words(chance)
        text = escape(message_samples.sentence(chance), quote=False)
        codes = [f'<x id="{n}"/>', f'<g id="{n}">{inner}</g>', span("LINK", inner)]
        codes += [f'<bx id="{n}"/>{inner}<ex id="{n}"/>', f'<ph id="{n}">a<sub>{text}</sub></ph>']
        if is_version_2:
            codes = [f'<ph id="{n}"/>', f'<pc id="{n}">{inner}</pc>', "<!-- c -->"]
            codes += [f'<sc id="{n}"/>{inner}<ec startRef="{n}"/>']
            codes += [f'<mrk id="{n}" translate="{chance.choice(["yes", "no"])}">{inner}</mrk>']
        parts += [words(chance), chance.choice([*codes, text])]
    return " ".join(parts)


@pytest.mark.parametrize("make", [message_samples.shuffling, message_samples.hostile])
@pytest.mark.parametrize("is_version_2", [False, True])
def test_no_translator_breaks_a_file(make, is_version_2):
    chance, numbers = random.Random(3), iter(range(10**6))
    sources = [random_content(chance, numbers, is_version_2, depth=n % 2) for n in range(40)]
    sources[:8] = [f"{{n, plural, other {{{source}}}}}" for source in sources[:8]]
    units = "".join(map(unit2 if is_version_2 else unit, sources))
    source = xliff2(units) if is_version_2 else xliff(units)
    output, document = translated("xliff", source, make(1)), opened("xliff", source)
    assert document.skeleton(output.encode()) == document.skeleton(source.encode())
    assert output.count("Not translated") <= (0 if make is message_samples.shuffling else 20)
    assert "markup around it" not in output  # no unit needed the file's own check

    def codes(side):
        names = (one.get("id", "").partition("-copy")[0] for one in side.iterdescendants("{*}*"))
        return set(names)

    for target in etree.fromstring(output.encode()).iter("{*}target"):
        assert codes(target) == codes(target.getprevious())
        ids = target.xpath(".//@id")
        assert not is_version_2 or len(ids) == len(set(ids))


def test_nesting_is_limited():
    def nested(depth):
        return xliff(unit('<g id="1">a ' * depth + "</g>" * depth))

    assert translated("xliff", nested(240), backwards).count("<g ") == 480
    with pytest.raises(InputError, match="nested over 256 deep"):
        opened("xliff", nested(100_000))
