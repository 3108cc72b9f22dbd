"""One parser for the dialects of Markdown, whose work is bounded."""

from collections.abc import Callable
from functools import cache

from markdown_it import MarkdownIt
from markdown_it.ruler import RuleOptionsType
from markdown_it.rules_block import StateBlock
from markdown_it.rules_inline import StateInline
from mdit_py_plugins.deflist import deflist_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from mdit_py_plugins.footnote import footnote_plugin

from smt_decoder.base.errors import InputError
from smt_decoder.formats.documents.markdown import blocks, spans

_Rule = Callable[[StateInline, bool], bool]

MOST_LEVELS = 100  # of lists, quotations and the like
MOST_BRACKETS = 30  # that are open at once
MOST_TOKENS = 500_000  # of blocks in a page, or of marks in a paragraph
_STEPS_PER_CHARACTER = 8
_INTERRUPTS: RuleOptionsType = {"alt": ["paragraph", "reference", "blockquote", "list"]}


class Budget:
    """The steps that a parser may still take. It goes back over some nested blocks and brackets."""

    def __init__(self, characters: int) -> None:
        self._steps = _STEPS_PER_CHARACTER * characters + MOST_BRACKETS**2

    def spend(self, steps: int, tokens: int) -> None:
        self._steps -= steps
        if tokens > MOST_TOKENS:
            raise InputError(f"it has over {MOST_TOKENS:,} blocks or marks. Split it")
        if self._steps < 0:
            raise InputError("its quotations or brackets are too tangled to read. Close them")


@cache
def parser_for(is_mdx: bool) -> MarkdownIt:
    """Return a parser whose inline tokens know their place in the source.

    Its environment is a `Page`'s.
    """
    # A list and its item are a level each. At this number, markdown-it would drop the rest.
    options = {"maxNesting": 2 * MOST_LEVELS + 10, "inline_definitions": True}
    parser = MarkdownIt("commonmark", options).enable("strikethrough")
    parser.use(footnote_plugin, inline=False, move_to_end=False).use(deflist_plugin)
    parser.use(dollarmath_plugin, allow_space=False, allow_digits=False)
    parser.disable(["footnote_ref", "math_block"])
    parser.normalizeLink = str  # type: ignore[method-assign,assignment]

    ruler = parser.block.ruler
    ruler.before("code", "limits", _block_limits, _INTERRUPTS)
    ruler.before("code", "indented_html", blocks.indented_html)
    ruler.before("code", "indented_shortcode", blocks.indented_shortcode)
    ruler.before("heading", "rows", blocks.rows, {"alt": ["paragraph", "reference"]})
    for rule in (blocks.indented_block, blocks.marker, blocks.code_line):
        ruler.before("lheading", rule.__name__, rule, _INTERRUPTS)
    ruler.before("deflist", "terms", blocks.terms)
    if is_mdx:
        parser.disable(["code", "lheading"])
        ruler.at("paragraph", blocks.indented_paragraph)

    inline = parser.inline.ruler
    inline.before("text", "limits", _inline_limits)
    inline.after("newline", "opaque", spans.opaque)
    inline.push("highlight", spans.highlight)
    inline.push("unresolved_link", spans.unresolved_link)
    for name, step in zip(inline.get_active_rules(), list(inline.getRules("")), strict=True):
        if name not in ("limits", "text", "emphasis", "strikethrough"):
            inline.at(name, _noting_places(step))
    for name in ("opaque", "highlight"):
        parser.add_render_rule(name, lambda _, tokens, index, *__: f"\0{tokens[index].content}\0")
    return parser


def _block_limits(state: StateBlock, line: int, end: int, silent: bool) -> bool:
    state.env["budget"].spend(1, len(state.tokens))
    if state.level > 2 * MOST_LEVELS:
        raise InputError(f"its lists or other blocks are over {MOST_LEVELS} deep. Flatten them")
    return False


def _inline_limits(state: StateInline, silent: bool) -> bool:
    # Each open bracket reads on to its end, and so passes this place.
    state.env["budget"].spend(max(state.level, 1), len(state.tokens))
    if state.level > MOST_BRACKETS:
        raise InputError(
            f"a paragraph has over {MOST_BRACKETS} open brackets. Close or escape them"
        )
    return False


def _noting_places(rule: _Rule) -> _Rule:
    def noting(state: StateInline, silent: bool) -> bool:
        start, count = state.pos, len(state.tokens)
        if not rule(state, silent):
            return False
        if len(state.tokens) > count:
            last = state.tokens[-1]
            last.meta = {**last.meta, "start": start, "end": state.pos}
            if last.type in ("link_close", "image") and last.markup != "autolink":
                label = start + (last.type == "image")
                last.meta["label_end"] = state.md.helpers.parseLinkLabel(state, label)
        return True

    return noting
