"""Finding template code. The samples are model-written."""

import random

import pytest

from smt_decoder.formats.documents.templates import Role, Template, pieces_of, skeleton_of

CODES = {
    Role.VALUE: [
        "{{ user.name }}",
        "{{{ body }}}",
        "{{ '}}' ~ x }}",
        "{{ f({'a': {'b': 1}}) }}",
        "{{ it's }}",
        "{{ block.super }}",
        "{{end}}",
        "{!! $body !!}",
        '{% trans "50%} off" %}',
        "{% url 'home' %}",
        '{{< ref "report.md" >}}',
        "<%= link_to 'What to do', a_path %>",
        "<%- name %>",
        "<%= link_to a, data: { b: 1 } %>",
        "<?= $a->b ?>",
        "<?php echo 'a ?> b; c'; ?>",
        "<?php the_title(); ?>",
    ],
    Role.STATEMENT: [
        "{% if a > b %}",
        "{%- else -%}",
        "{% url 'home' as home %}",
        "{% trans %}",
        "{% highlight c %}",
        "{{#if a}}",
        "{{~/if}}",
        "{{else}}",
        "{{> card}}",
        "{{{{raw}}}}",
        "{{- range .Pages }}",
        "{{ $a := 1 }}",
        "{{% /note %}}",
        "<% if a %>",
        "<%- end %>",
        "<%= form_with(model: a) do |f| %>",
        "<?php if($a): ?>",
        "<?php echo $a; } ?>",
        "<?php /* ?> */ $a = 1; // it's ?>",
        "<?php $a = <<<END\nit's ?>\nEND;\n?>",
    ],
    Role.COMMENT: [
        "{# it's {{ a }} #}",
        "{{!-- a }} b --}}",
        "{{! it's }}",
        "{{/* a }} */}}",
        "{{-- {{ a }} --}}",
        "<%# it's %>",
        "<%-- <%= a %> --%>",
    ],
    Role.STRETCH: [
        "{% comment %}a {% if %} b{% endcomment %}",
        "{% highlight c %}int a;{%- endhighlight %}",
        "{{< highlight python >}}\nprint(a)\n{{< /highlight >}}",
    ],
}


@pytest.mark.parametrize(("role", "code"), [(r, c) for r, codes in CODES.items() for c in codes])
def test_code_is_found_whole_with_its_role(role, code):
    assert list(Template(f"It's {code} isn't it?").spans()) == [(5, 5 + len(code), role)]


@pytest.mark.parametrize(
    "text",
    ["a {{ b", "50%} or {% c", "# Title {#id} and #}", '<?xml version="1.0"?>', "{{name} has}"],
)
def test_what_only_looks_like_code_is_text(text):
    assert pieces_of(text) == [text]


def test_a_role_may_depend_on_the_other_code():
    text = "{{ if .A }}a{{ end }} {{< note >}}b{{< /note >}} {{ stray {{ c }} <?php echo 1; f();"
    roles = [span.role for span in Template(text).spans()]
    assert roles == [*[Role.STATEMENT] * 4, Role.VALUE, Role.STATEMENT]


def test_values_may_change_places_but_not_branches():
    skeleton = skeleton_of("{{a}} {{b}} {% if c %} {{d}}")
    assert skeleton == skeleton_of("x {{b}} {{a}} {% if c %} {{d}} y")
    assert skeleton != skeleton_of("{{a}} {% if c %} {{b}} {{d}}")


def test_the_pieces_of_any_text_add_up_to_it():
    rng = random.Random(0)
    parts = [*"{}%#<>?!-\"'`\\/*\n a", "{{", "}}", "{%", "%}", "<?php ", "<<<A\n", "comment", "end"]
    for _ in range(3000):
        text = "".join(rng.choices(parts, k=rng.randrange(25)))
        assert "".join(getattr(piece, "content", piece) for piece in pieces_of(text)) == text
