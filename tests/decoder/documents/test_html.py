"""Templates, and text that a program reads. The samples are model-written."""

import pytest

from smt_decoder import InputError
from smt_decoder.base.untranslated import Untranslated
from smt_decoder.formats.documents.formats import format_of_file, named_format
from smt_decoder.formats.documents.html import document as html
from smt_decoder.formats.documents.interface import Languages
from tests.decoder.documents.samples import backwards, lines_of, opened, translated


def check(marked):
    """The words between « and », and no others, are translated."""
    parts = marked.replace("»", "«").split("«")
    wanted = "".join(part.upper() if index % 2 else part for index, part in enumerate(parts))
    assert translated("html", "".join(parts)) == wanted


@pytest.mark.parametrize(
    "marked",
    [
        "<p>«Hello» <%= user.name %>, «the report is ready».</p>",
        "<p>«Thank you» <?php echo $user->name; ?> «for the report».</p>",
        "<p>«Hi» {{ a|default:'<b>x & y</b>'  }} {# it's a <p> #}«there»</p>",
        "{% if a < b and c > d %}\n  «yes»\n{% else %}\n  «no»\n{% endif %}",
        '<a href="{% url "a" %}" title="«To» {{ f("a > b") }} «now»">«go»</a>',
        "<a title='«To» <?= $a['b'] ?>'>«go»</a>",
        '<a {% if a > 1 %}title="«one»"{% else %}title="«two»"{% endif %} <?= $b ?>>«go»</a>',
        '<a title="{{#if a}}«one»{{else}}«two»{{/if}}" alt={{a}}b>«go»</a>',
        "<h{{ n }} class=a>«go»</h{{ n }}><{{ tag }} class=a>«go»</{{ tag }}>",
        "<?php\nfunction a() { echo '?> b'; }\n?>\n<p>«go»</p>\n<?php echo '<p>no end</p>';",
        "<title>«Home» - <%= a %></title><script>a = '<%= '</script>' %> b'</script>",
        "---\nlayout: default\n---\n«go» {% comment %}a note{% endcomment %}",
        "{% block bodyclass %}Wide page{% endblock %}{% block title %}«home»{% endblock %}",
        "{% block coltype %}colM{% endblock %}{% block extra %}dark wide{% endblock %}",
        '{% block more %}Data="a b"{% endblock %}{% block js %}Start(){% endblock %}',
        "<% content_for :body_class do %>Wide<% end %><% content_for :a do %>«Go»<% end %>",
        "«one item»{% if a %}s{% endif %} «or» child{% if a %}ren{% endif %} «left»",
        "«a» sk{{#a}}ies{{else}}y{{/a}} «is» {% if a %}un{% endif %}able",
        "{% if a %}«yes»{% else %}«no»{% endif %} {{#comment}}«go»{{/comment}}",
        "«Open» {{ a }}user/verify?code={{ b }} «or» https://a.org/{{ b }}/edit. {{ c }}/«month»",
        "{% sample 'python' %}import this{% endsample %}{% if python %}«go»{% endif %}",
        "«Dear all»,\n\n«see» {{ a }} «now».\n\n  «Bye»\n",
        "<script>a = /<?$/; b = '<?php '</script>«ask» @«php now»</html>",
        '<html <?php if ($a): ?> dir="rtl" lang="ar" <?php endif; ?>>«go»',
        "---js\nimport data\n---\n«go»",
        "{% macro f(a) %}{% if a %} new {% elif b %} old {% else %} big {% endif %}{% endmacro %}",
        "{% block title %}«Go»{% endblock %}{% block head %}Start();{% endblock %}",
        "use a::{b, c};\nfn main() -> Box<dyn Error> { go(); }",
        "# Add the gem\nconfig.host = '<%= a %>'",
        "<%= javascript_tag do %>Start<% end %>",
        "<li>\n  <a>\n    «go» <img>\n  </a>\r\n\t<a>«on»</a>\n</li>",
        '<template lang="html">«go»</template><template lang="pug">p go</template>',
        '<p :title="a > b" @click="go({a: 1})" @error="b">«Hi» {{ a < b ? "c" : "d" }}</p>',
        "@if (a > f(b)) {\n«yes»\n} @else if (c) {«no»} @else {«never» {{ a | b }}}",
        "@for (a of b; track a) {<li>«go»</li>} @empty {«none»} «mail a»&#64;«b»",
        "{n, plural, =0 {«none»} one {<b>«one»</b>} other {{{ n }} «cats»}}",
        "@foreach ($a->b as $c)\n«go» {!! $c !!} @{{ d }}\n@endforeach\n@csrf",
        "{#if a > 1}«yes» {b.c}{:else}«no»{/if}<a on:click={() => b}>«go»</a>",
        "% if a:\n«yes» ${b}\n% endif\n<#if a>«no» [[${b}]]</#if>",
        '<b>{{</b> «and» <b>}}</b> <a title="{">«go»</a> <a href="b">}</a>',
        "{% if a %}<b translate=no>{% else %}<b translate=no>{% endif %}name</b> «go»",
        '<html lang="{{ lang }}" dir="{{ dir }}"><meta charset="<?= $a ?>">«été»',
        '<th scope="col"{{ a }}><a{% if b %} c="d"{% endif %} e>«go»</a>',
        "<script><!-- a('<script></script>b') --></script>«go»",
    ],
)
def test_template_code_stays_byte_for_byte(marked):
    check(marked)


def test_each_branch_keeps_its_own_words():
    page = "<p>a b <i>c d{% if x %} e {{ f }}{% else %} g h{% endif %}</i> i j</p>"
    wanted = "<p>b a <i>d c{% if x %} {{ f }} e{% else %} h g{% endif %}</i> j i</p>"
    assert translated("html", page, backwards) == wanted
    assert lines_of("html", "a {t}b{/t} c {$d}") == ["a", "b", "c <var>1</var>"]
    page = 'a <b v-if="x">b</b> <b v-else>c</b> d <i *ngIf="y">e</i> f'
    assert lines_of("html", page) == list("abcdef")


def test_a_statement_that_is_quoted_as_code_does_not_cut_its_sentence():
    assert lines_of("html", "Use <code>{% if %}</code> here") == ["Use <var>1</var> here"]


def test_a_formula_a_picture_and_a_reading_are_no_words_and_end_no_sentence():
    page = "<p>If <math><mi>a</mi><mtext>or</mtext></math> is <svg><text>b</text></svg> now"
    assert lines_of("html", page) == ["If <var>1</var> is <var>2</var> now"]
    page = "<p><ruby>猫<rp>(</rp><rt>ねこ</rt><rp>)</rp></ruby>が好き"
    assert lines_of("html", page) == ["<g1>猫<x2/></g1>が好き"]


def test_a_possessive_stays_on_its_value():
    assert lines_of("html", "{{ a }}'s big cat") == ["<var>1</var> big cat"]
    assert translated("html", "{{ a }}'s big cat", backwards) == "cat big {{ a }}'s"


def test_components_side_by_side_are_not_one_word():
    assert lines_of("html", "<a-b>un</a-b><a-b>deux</a-b>") == [
        '<g1>un</g1><br n="2"/><g3>deux</g3>'
    ]


@pytest.mark.parametrize(
    "marked",
    [
        '<input type=submit name=do value="Save"><input type=submit value="«Save»">',
        '<input type=submit {{ attributes }} value="Save"><input type=submit :name=a value="Save">',
        '<textarea placeholder="«Say»">a <b>text</textarea><button name=a value=b>«go»</button>',
        '<option value="">«none»<option :value="a">«one»<option [ngValue]="a">«two»',
        '<option>size {{ a }}<option {% if a %}value="b"{% endif %}>big',
        '<option {% if a %}selected{% endif %} value="b" {% if c %}d{% endif %}>«big»',
        '<i class="material-icons">home</i> «go» <span class="material-symbols-sharp">a b</span>',
        '<mat-icon>search</mat-icon> <span class="nav-icon">close</span> <i class=icon>«Go»</i>',
        r"«So» \(a + \text{the sum}\) «and» \[ b<br>over c \] «or» $$ x and y $$ «or» $n \in all$.",
        r"«So» \begin{align} a &amp;= \begin{cases} b if c \end{cases} \end{align} «holds»",
        r"«So» $ a \cup all $ «costs» 5 $ «or» 6 $ #<a href=t>summer</a>",
        '<b style="font-family: Material Icons">home</b><h2><a href="#a">#</a>«Go»</h2>',
        r"<p>«By» \eqref{sum} %app.name% <p translate=no><my:tag>name</my:tag><p>«go»",
        '«So» <span class="math inline">a or b</span> «costs» $5 «or» $6',
        '«See» <a href="/t">#<span>summer</span></a> «and» <b>@</b>house «or» #big<i>cat</i>',
        '«See» <a href="/t"><span>https://</span><span>a.org/big</span><span>cat</span></a> «now»',
    ],
)
def test_text_that_a_program_reads_stays(marked):
    check(marked)


def test_an_option_without_a_value_gets_its_old_text_as_one():
    page = '<select><option>\n a  "b" &amp; c\n<option {{ d }}>OK<option {% e %}>f</select>'
    assert translated("html", page) == (
        '<select><option value="a &quot;b&quot; &amp; c">\n A "B" &amp; C\n<option {{ d }}>OK'
        '<option {% e %} value="f">F</select>'
    )


def test_a_hashtag_moves_whole():
    page = '<p>a <a href="/t">#<span>b</span></a> c <b>#</b>d</p>'
    assert (
        translated("html", page, backwards)
        == '<p><b>#</b>d c <a href="/t">#<span>b</span></a> a</p>'
    )


def test_a_mark_is_neither_code_nor_in_a_block_that_may_become_a_title():
    page = "{% block title %}Non{% endblock %}<p>non</p>"
    assert translated("html", page, lambda line: Untranslated(line, "{{ a")) == (
        "{% block title %}Non{% endblock %}<p><!-- Not translated:    a -->non</p>"
    )


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("{{ b }}", "{{b}}"),
        ("{{ b }} {% endif %}", "{% endif %} {{ b }}"),
        ("<i>c</i> <img>", "<i>c <img></i>"),
        ('href="d"', 'href="e"'),
        ("{{ e }}", "e"),
        ("{% f %}", ""),
        ("<option>g", "<option>h"),
        ("<code>h", "<code>i"),
        (r"\(i\)", r"\(j\)"),
        ("<p>", "<p></p><p>"),
        ("<!-- j -->", "<!-- k -->"),
    ],
)
def test_the_skeleton_shows_each_change_but_of_words(old, new):
    page = (
        '<p>{% if a %}un {{ b }} {% endif %}<i>c</i> <img> <a href="d" {% f %} title="un {{ e }}">'
        r"un</a> <code>h</code> \(i\) <!-- j --><select><option>g</select>"
    )
    document = opened("html", page, Languages("fr", "en"))
    skeleton = document.skeleton(page.encode())
    assert skeleton == document.skeleton(page.replace("un", "one").encode())
    assert skeleton != document.skeleton(page.replace(old, new).encode())


@pytest.mark.parametrize(
    "name", ["a.html.erb", "a.blade.php", "a.hbs", "a.en.njk", "a.J2", "a.vue"]
)
def test_a_template_is_known_by_its_ending(name):
    assert named_format(name) == "html"


def test_a_template_of_something_else_is_not_read_as_html():
    assert not any(map(named_format, ["a.js.erb", "a.conf.j2", "a.txt.twig", "a.xml.hbs"]))
    with pytest.raises(InputError, match="EJS files cannot be translated"):
        format_of_file("a.js.ejs")
    config = b"<VirtualHost *:80>\n  Require all granted\n"
    document = html.Html(config, "site.j2", Languages("en", "fr"))
    assert (document.segments, document.render()) == ([], config)
    assert "site.j2 shows no HTML" in document.warnings[0]
    assert html.Html(b"<p>Hello", "site.j2", Languages("en", "fr")).segments
    assert html.Html(b"Hello", "site.html.j2", Languages("en", "fr")).segments


def test_elements_may_nest_to_any_depth():
    check("<div>" * 2000 + "<div translate=no>name</div>" + "<b>" * 2000 + "«go»")


def test_a_page_with_too_much_markup_is_refused():
    with pytest.raises(InputError, match="too much markup: over 500,000"):
        opened("html", "<b>" * (html.MOST_MARKUP_SIGNS + 1))
