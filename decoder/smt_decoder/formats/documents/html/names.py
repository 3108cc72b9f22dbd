"""The names of the templates that make HTML."""

from smt_decoder.files.outputs import ending_of

# These engines make configuration files as often as pages.
_GENERAL_ENGINES = ("j2", "jinja", "jinja2", "erb", "ejs", "mustache", "tmpl", "tpl", "gotmpl")
_WEB_ENGINES = ("njk", "twig", "liquid", "hbs", "handlebars", "gohtml", "rhtml")
_PAGES = ("html", "htm", "xhtml")
ENDINGS = (*_PAGES, *_GENERAL_ENGINES, *_WEB_ENGINES, "php", "phtml", "vue", "svelte")
_OTHER_OUTPUTS = frozenset(
    """
    js mjs jsx ts tsx coffee css scss sass less json yml yaml toml ini cfg conf env properties csv
    xml rss atom svg xsl opml ics txt text md rst tex py rb go java c h cpp rs cs sh sql tf service
    """.split()  # noqa: SIM905  # a list would take a line for each
)


def makes_other_format(name: str) -> bool:
    """Tell whether a template's name shows that it makes no HTML, as feed.xml.erb does."""
    is_template = ending_of(name) in ENDINGS and ending_of(name) not in _PAGES
    return is_template and _inner_ending(name) in _OTHER_OUTPUTS


def may_make_anything(name: str) -> bool:
    """Tell whether a template's name leaves open what it makes, as main.j2 does."""
    return ending_of(name) in _GENERAL_ENGINES and _inner_ending(name) not in _PAGES


def _inner_ending(name: str) -> str:
    return ending_of(name.lower().rpartition(f".{ending_of(name)}")[0])
