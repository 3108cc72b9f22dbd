"""Which elements and attributes of a page hold text for people."""

import re
from collections import Counter
from collections.abc import Callable, Iterator

from smt_decoder.formats.documents.html.masks import MASKS, STATEMENT, VALUE
from smt_decoder.formats.documents.html.tokens import END, SPACES, START, TEXT, Token
from smt_decoder.formats.documents.templates import is_closing, is_next_branch

_NOT_TEXT = re.compile(
    r"code|kbd|listing|(?:\w+:)?(?:math|svg)|pre|rp|rt|samp|textarea|tt|var|xmp|mjx-container|(?:mat|md|v|q)-icon|"
    "i18n|route"  # the data of a Vue component
)
# Fonts that draw a word as an icon, formulas and diagrams.
_NOT_TEXT_CLASS = re.compile(
    r"(?:material|google)-(?:icons?|symbols?)[\w-]*|mat-icon|katex|MathJax\w*|arithmatex|mermaid|"
    "mwe-math-element"
)
_PROGRAMS = ("script", "style")
_SHOWN_ATTRIBUTES = ("alt", "title", "placeholder", "label", "aria-label", "aria-description")
_SHOWN_METADATA = re.compile(r"(og:|twitter:)?(description|title|keywords|image:alt)", re.I)
# What each start tag ends, if that is open and its end tag was left out.
_CELLS = {"td", "th"}
_ENDED_BY = {
    "li": {"li"},
    "dd": {"dd", "dt"},
    "dt": {"dd", "dt"},
    "option": {"option"},
    "optgroup": {"option", "optgroup"},
    "td": _CELLS,
    "th": _CELLS,
    "tr": {"tr", *_CELLS},
    "tbody": {"thead", "tbody", "tr", *_CELLS},
    "body": {"head"},
}
_ENDS_PARAGRAPH = re.compile(
    "address|article|aside|blockquote|center|dd|details|dialog|dir|div|dl|dt|fieldset|figcaption|"
    "figure|footer|form|h[1-6]|header|hgroup|hr|li|listing|main|menu|nav|ol|p|pre|search|section|"
    "summary|table|tbody|td|th|tr|ul|xmp"
)


class _OpenElements:
    """The elements around a token. No step searches them, so any depth takes linear time."""

    def __init__(self) -> None:
        self.tags = [Token(START, "", "")]
        self._blocks = [0]  # the depths of those that are not inline
        self._counts: Counter[str] = Counter()

    def open(self, tag: Token) -> None:
        if not tag.is_inline:
            self._blocks.append(len(self.tags))
        self.tags.append(tag)
        self._counts[tag.name] += 1

    def close(self, name: str) -> Token:
        """Close the innermost element of a name, and return it. With none, return the parent."""
        while self._counts[name]:
            tag = self.tags.pop()
            self._counts[tag.name] -= 1
            if self._blocks[-1] == len(self.tags):
                self._blocks.pop()
            if tag.name == name:
                return tag
        return self.tags[-1]

    @property
    def is_drawing(self) -> bool:
        """Whether this is inside a formula or a picture, whose own elements end no sentence."""
        return bool(self._counts["math"] or self._counts["svg"])

    def close_implied(self, tag: Token) -> None:
        ended = _ENDED_BY.get(tag.name, set())
        if _ENDS_PARAGRAPH.fullmatch(tag.name):
            ended = ended | {"p"}
        while (name := self.tags[self._blocks[-1]].name) in ended:
            self.close(name)


def mark_untranslated(tokens: list[Token], is_foreign: Callable[[str], bool]) -> None:
    """Flag code, and what `translate="no"` or the `lang` of a third language applies to."""
    elements = _OpenElements()
    branch_depth = 1
    left_open = ""  # by the branch before. The next one opens it again, and one end tag serves both
    for token in tokens:
        if elements.is_drawing and not elements.tags[-1].is_translated:
            token.is_inline |= not _ENDS_PARAGRAPH.fullmatch(token.name)
        if token.kind == START:
            if token.name == left_open:
                elements.close(left_open)
            left_open = ""
            elements.close_implied(token)
            _inherit(token, elements.tags[-1], is_foreign)
            if not token.is_empty:
                elements.open(token)
            continue
        owner = elements.close(token.name) if token.kind == END else elements.tags[-1]
        token.is_translated = owner.is_translated
        if token.is_statement:
            has_opened = len(elements.tags) > branch_depth and is_next_branch(token.raw)
            left_open = elements.tags[branch_depth].name if has_opened else ""
            branch_depth = branch_depth if has_opened else len(elements.tags)


def _inherit(token: Token, parent: Token, is_foreign: Callable[[str], bool]) -> None:
    attributes = token.attributes
    classes = classes_of(token) if "class" in attributes else []
    is_translated = parent.is_translated and "notranslate" not in classes
    lang = fixed(token, "lang")  # of a Vue component's part, this is its syntax
    if token.name not in ("html", "body") and lang not in ("", "html") and is_foreign(lang):
        is_translated = False
    stated = {"no": False, "yes": True, "": True}.get(attributes.get("translate", "?").lower())
    token.has_translated_attributes = is_translated if stated is None else stated
    is_formula = "math" in classes and (token.name == "span" or "display" in classes)
    if (
        is_formula
        or _NOT_TEXT.fullmatch(token.name)
        or any(map(_NOT_TEXT_CLASS.fullmatch, classes))
    ):
        is_translated = False
    token.is_translated = is_translated if stated is None else stated
    token.is_translated &= token.name not in _PROGRAMS


def is_common(tag: Token) -> bool:
    """Tell whether a tag is surely HTML's, even if it is never closed."""
    is_block = tag.name in _ENDED_BY or _ENDS_PARAGRAPH.fullmatch(tag.name)
    return bool(tag.is_inline or tag.is_empty or is_block)


def classes_of(tag: Token) -> list[str]:
    return re.findall(rf"[^\s{MASKS}]+", tag.attributes.get("class", ""))


def fixed(tag: Token, name: str) -> str:
    """Return an attribute's value, unless a template fills it in."""
    value = tag.attributes.get(name, "")
    return value if set(MASKS).isdisjoint(value) else ""


def shown_attributes(tag: Token) -> set[str]:
    """Return the names of a tag's attributes that people read, and no form sends."""
    attributes = tag.attributes
    if not (attributes and tag.has_translated_attributes) or tag.name in ("link", "style"):
        return set()
    names = set(_SHOWN_ATTRIBUTES)
    if "radio" in tag.name or "checkbox" in tag.name:  # some components send their label
        names.remove("label")
    subject = attributes.get("name") or attributes.get("property", "")
    if tag.name == "meta" and _SHOWN_METADATA.fullmatch(subject):
        names.add("content")
    # A button with a name sends its value with the form. Code may print a name.
    is_button = attributes.get("type", "").lower() in ("button", "reset", "submit")
    may_have_name = _has(tag, "name") or any(VALUE in name for name in attributes)
    if tag.name == "input" and is_button and not may_have_name:
        names.add("value")
    if tag.name == "table":
        names.add("summary")
    return names


def options_that_send_their_text(tokens: list[Token]) -> Iterator[tuple[Token, list[Token]]]:
    """Yield each option that has no value, with what it holds."""
    option = None
    content: list[Token] = []
    for token in tokens:
        if option and token.is_inline:
            content.append(token)
            continue
        if option:
            yield option, content
        is_option = token.kind == START and token.name == "option" and not token.is_empty
        option, content = token if is_option and not _always_has_value(token) else None, []
    if option:
        yield option, content


def sent_text(content: list[Token]) -> str:
    """Return what a form sends for an option that has no value."""
    text = "".join(token.text for token in content if token.kind == TEXT)
    return re.sub(f"[{SPACES}]+", " ", text).strip(" ")


def is_in_branch(tag: Token, name: str) -> bool:
    """Tell whether a tag has an attribute only if some condition of its template holds."""
    if STATEMENT not in tag.masked or name not in tag.attributes:
        return False
    attribute = next(one for one in tag.spelled_attributes() if one.name == name)
    last_end = tag.masked.rfind(STATEMENT, 0, attribute.name_end) + 1
    is_between = last_end > 0 and STATEMENT in tag.masked[attribute.end :]
    return is_between and not is_closing(tag.raw[:last_end])


def _always_has_value(tag: Token) -> bool:
    return _has(tag, "value") and not is_in_branch(tag, "value")


def _has(tag: Token, name: str) -> bool:
    """Tell whether a tag has an attribute, or binds it as Vue, Angular or Thymeleaf do."""
    bound = rf"(?:.*:|\[(?:attr\.|ng)?)?{name}\]?"
    return any(re.fullmatch(bound, spelled) for spelled in tag.attributes)
