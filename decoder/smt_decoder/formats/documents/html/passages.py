"""Cut a row of inline tokens into passages, so that no word can leave its branch or its element."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, groupby

from smt_decoder.formats.documents.html.tokens import (
    CODE,
    END,
    SPACES,
    START,
    TEXT,
    Token,
    escaped,
    unescaped,
)
from smt_decoder.formats.documents.pieces import Code, Kind, Piece, merged, partners
from smt_decoder.formats.documents.segments import Segment, SegmentGroup

# An empty line after a sentence stays, as a template that is named .html may make a plain mail.
_SPACE = re.compile(rf"(?<![{SPACES}])(?!(?<=[.,:!?])\r?\n\r?\n)[{SPACES}]+")
_ENTITY = re.compile(r"&#?\w{1,10};")
# An author who spells one of these as an entity hides it from a template engine.
_ENGINE_SIGNS = set("@$#%\\[]")
# The attributes with which Vue, Angular, Alpine and Thymeleaf make an element a branch or a loop.
_CONTROL = re.compile(
    r"\*.+|#.+|v-slot.*|slot|(?:v-|x-|(?:data-)?ng-|th:)"
    r"(?:if|else|else-if|unless|for|each|repeat|show|hide|case|switch.*)"
)
_CONTROL_ELEMENTS = ("ng-container", "ng-template", "ng-content")


@dataclass(eq=False, slots=True)
class Passage(SegmentGroup):
    """Neighbouring tokens. If they have `pieces` with words, they are translated as one segment."""

    tokens: list[Token]
    pieces: list[Piece] = field(default_factory=list)
    segments: Sequence[Segment] = ()

    def first_words(self) -> Token | None:
        texts = (one for one in self.tokens if one.kind == TEXT and one.is_translated)
        return next((one for one in texts if one.text.strip()), None) if self.pieces else None

    def spelled(self, quote: str = "") -> str:
        """Return the HTML with its translation. `quote` is that of the attribute that holds it."""
        if not self.is_changed:
            return "".join(map(str, self.tokens))
        source = " ".join(token.raw for token in self.tokens if token.kind == TEXT)
        hidden = {unescaped(entity): entity for entity in _ENTITY.findall(source)}
        entities = {sign: hidden[sign] for sign in _ENGINE_SIGNS & hidden.keys()}
        entities |= {quote: "&quot;" if quote == '"' else "&#39;"} if quote else {}
        result = merged(p for p in self.segments[0].result if isinstance(p, str) or p.content)
        return "".join(
            escaped(piece, entities) if isinstance(piece, str) else "".join(map(str, piece.content))
            for piece in _with_layout(result, self.tokens)
        )


def code_of(token: Token, content: object) -> Code:
    """Make the code for a tag, a comment or template code inside a sentence."""
    if token.name == "br" or token.is_statement:
        return Code(Kind.BREAK, content)
    if token.is_mark:
        return Code(Kind.MARK, content, is_ordered=True)
    if token.is_empty or token.kind == CODE:
        return Code(Kind.OBJECT, content)
    return Code(Kind.OPENING if token.kind == START else Kind.CLOSING, content, token.name)


def passages_of(tokens: Iterable[Token]) -> Iterator[Passage]:
    """Cut at each statement, and at the tags of the elements that a statement runs through."""
    parts = list(_parts(tokens))
    cuts = _cuts([piece for piece, _ in parts])
    for is_cut, group in groupby(parts, lambda part: part[0] in cuts):
        pieces, held = zip(*group, strict=True)
        yield Passage(list(chain.from_iterable(held)), [] if is_cut else list(_apart_items(pieces)))


def _parts(tokens: Iterable[Token]) -> Iterator[tuple[Piece, list[Token]]]:
    """Yield each piece with its tokens. What is not translated becomes one code."""
    for is_translated, group in groupby(tokens, lambda token: token.is_translated):
        if is_translated:
            for token in group:
                is_text = token.kind == TEXT
                yield _SPACE.sub(" ", token.text) if is_text else code_of(token, [token]), [token]
            continue
        kept = list(group)
        depth = sum((t.kind == START and not t.is_empty) - (t.kind == END) for t in kept)
        is_reading = kept[0].name in ("rp", "rt")  # which stands above its word
        yield Code(Kind.BREAK if depth else Kind.MARK if is_reading else Kind.OBJECT, kept), kept


def _cuts(pieces: list[Piece]) -> set[Piece]:
    codes = [piece for piece in pieces if isinstance(piece, Code)]
    pairs = partners(codes)
    cuts: set[Piece] = set()
    cuts_before: dict[Piece, int] = {}
    for code in codes:
        cuts_before[code] = len(cuts)
        is_half = code.kind in (Kind.OPENING, Kind.CLOSING) and code not in pairs
        if is_half or _controls(code.content):
            cuts.add(code)
        elif code.kind == Kind.CLOSING and cuts_before[pairs[code]] < len(cuts):
            cuts |= {code, pairs[code]}
    return cuts


def _controls(tokens: list[Token]) -> bool:
    """Tell whether a code decides what is shown. Inside an element such as <code>, none does."""
    depth = 0
    for token in tokens:
        if not depth and (token.is_statement or _is_control_tag(token)):
            return True
        depth += (token.kind == START and not token.is_empty) - (token.kind == END)
    return False


def _is_control_tag(token: Token) -> bool:
    return token.name in _CONTROL_ELEMENTS or any(map(_CONTROL.fullmatch, token.attributes))


def _with_layout(pieces: list[Piece], tokens: list[Token]) -> Iterator[Piece]:
    """Give the spaces beside codes their line breaks again. Some engines read by lines."""
    after: dict[Token | None, str] = {}
    before: dict[Token | None, str] = {}
    for left, text, right in zip([None, *tokens], tokens, [*tokens[1:], None], strict=False):
        if text.kind == TEXT and text.is_translated:
            after[left] = text.raw.removesuffix(text.raw.lstrip(SPACES))
            before[right] = text.raw.removeprefix(text.raw.rstrip(SPACES))
    codes = [None if isinstance(piece, str) else piece.content for piece in pieces]
    for first, piece, last in zip([None, *codes], pieces, [*codes[1:], None], strict=False):
        if isinstance(piece, Code):
            yield piece
            continue
        start = after.get(first[-1] if first else None) or " "
        end = before.get(last[0] if last else None) or " "
        if piece == " ":
            yield start if last else end
        else:
            yield start * piece.startswith(" ") + piece.strip(" ") + end * piece.endswith(" ")


def _apart_items(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Put a break between links or components that only space parts, as in a menu."""
    closed = ""
    for piece in pieces:
        if isinstance(piece, Code):
            names = closed, piece.name
            is_item = names == ("a", "a") or (closed and "-" in "".join(names))
            if piece.kind == Kind.OPENING and is_item:
                yield Code(Kind.BREAK, [])
            closed = piece.name if piece.kind == Kind.CLOSING else ""
        elif piece.strip():
            closed = ""
        yield piece
