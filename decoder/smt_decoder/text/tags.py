"""Inline tags of HTML, XML, XLIFF and Markdown, and how they are taken out of a corpus."""

import pyarrow.compute as pc

from smt_decoder.base.strings import Strings

# These patterns are read by both `regex` and Arrow. A tag with words but no = in it is prose.
_VALUED = r"""\s+[\w:.@-]+\s*=\s*(?:"[^"]*"|'[^']*'|[^\s"'<>]+)"""
ATTRIBUTES = rf"(?:(?:\s+[\w-]+){{0,4}}{_VALUED}(?:{_VALUED}|\s+[\w-]+)*)?\s*"
TAG = rf"</?(?:[A-Za-z][\w:.-]*{ATTRIBUTES}|\d{{1,3}})/?>"
COMMENT = r"<!--.{0,1000}?-->|<[?!][A-Za-z][^<>]*>"
LINK_END = r"""\](?:\((?:[^()\s]|\([^()\s]*\))*(?:\s+"[^"]*")?\))"""
# Elements that no sentence runs across.
BLOCKS = (
    "address|article|aside|blockquote|body|br|caption|dd|div|dl|dt|figcaption|footer|h[1-6]|head|"
    "header|hr|html|li|nav|ol|option|p|section|table|tbody|td|tfoot|th|thead|title|tr|ul"
)
# XLIFF's and TMX's elements that hold the original file's own codes.
NATIVE_CODES = ("bpt", "ept", "ph", "it", "ut")

_ENTITIES = {"&nbsp;": " ", "&#160;": " ", "&#39;": "'", "&apos;": "'", "&quot;": '"'}
_ENTITIES |= {"&lt;": "<", "&gt;": ">", "&amp;": "&"}  # the last must be last
# By a character that they need. Compiling a pattern takes longer than using it on a few lines.
_REMOVALS = {
    "<": [
        (COMMENT, " "),
        *((rf"<{name}\b[^<>/]*>.*?</{name}>", " ") for name in NATIVE_CODES),
        (rf"(?i:</?(?:{BLOCKS}){ATTRIBUTES}>)|<[A-Za-z][\w:.-]*{ATTRIBUTES}/>", " "),
        (TAG, ""),
    ],
    "]": [(rf"!?\[([^\[\]]*){LINK_END}", r"\1")],
    "*": [(r"\*{1,3}([^\s*](?:[^*]*[^\s*])?)\*{1,3}", r"\1")],
    "_": [(r"(^|[^\pL\pN_])_{1,3}([^\s_](?:[^_]*[^\s_])?)_{1,3}($|[^\pL\pN_])", r"\1\2\3")],
    "~": [(r"~~([^\s~](?:[^~]*[^\s~])?)~~", r"\1")],
}


def without_tags(lines: Strings) -> Strings:
    """Remove the tags from lines, keep the words between them, and read the usual entities."""
    has_tag = pc.match_substring_regex(lines, r"[<&*_~]|\]\(")
    tagged = lines.filter(has_tag)
    if not len(tagged):
        return lines
    for character, removals in _REMOVALS.items():
        if pc.any(pc.match_substring(tagged, character)).as_py():
            for pattern, replacement in removals:
                tagged = pc.replace_substring_regex(tagged, pattern, replacement)
    for entity, character in _ENTITIES.items():
        tagged = pc.replace_substring(tagged, entity, character)
    return pc.replace_with_mask(lines, has_tag, tagged)
