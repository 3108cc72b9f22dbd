"""HTK's Standard Lattice Format: a header, then lines of NAME=VALUE for nodes and for links."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.files.decoding import ENCODING_REMEDY, UNDECODABLE, require_encoding
from smt_decoder.files.fields import Lines, Places
from smt_decoder.formats.lattices.lattices import Parsed, checked_graphs, logarithms, numbered_words
from smt_decoder.text.graphs.word_graphs import EPSILON, Edges, epsilons, join_edges

_VALUE = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\\s]|\\.)*'|(?:\\.|\S)*"""
_ESCAPE = re.compile(r"(?:\\[0-3][0-7][0-7])+|\\(.)", re.DOTALL)
_MAX_NODES = 1 << 31


class _Rows:
    """Lines of one kind, each with the number of its lattice.

    The methods take the `names` of one field as alternatives, such as "W|WORD".
    """

    def __init__(self, lines: Lines, owners: Array, chosen: Array) -> None:
        self.lines = lines.filter(chosen)
        self.owners = owners[chosen]

    def texts(self, names: str) -> Strings:
        """Return a field's text on each line, or null where the line lacks it."""
        pattern = rf"(?:^|\s)(?:{names})=(?P<value>{_VALUE})(?:\s|$)"
        return pc.extract_regex(self.lines.texts, pattern).flatten()[0]

    def numbers(self, names: str) -> Array:
        """Return a field's number on each line, or NaN where the line lacks it."""
        texts = self.texts(names)
        problem = f"{names.split('|')[0]}= is no number. Mend it"
        values = self.lines.finite_numbers(texts.fill_null("0"), problem)
        return np.where(to_numpy(texts.is_null()), np.nan, values)

    def keys(self, names: str) -> Array:
        """Return a field's node numbers, made distinct across lattices; -1 where it is absent."""
        values = self.numbers(names)
        is_whole = np.isnan(values) | ((values % 1 == 0) & (values >= 0) & (values < _MAX_NODES))
        self.lines.require(is_whole, f"{names.split('|')[0]}= is no node's number. Mend it")
        keys = self.owners * _MAX_NODES + np.nan_to_num(values).astype(np.int64)
        return np.where(np.isnan(values), -1, keys)

    def per_lattice(self, names: str, default: float) -> Array:
        """Return a header field's number for each lattice, or `default` where it is absent."""
        values = self.numbers(names)
        result = np.full(self.owners.max(initial=-1) + 1, default)
        result[self.owners[~np.isnan(values)]] = values[~np.isnan(values)]
        return result


def parse(lines: Lines, encoding: str | None = None) -> Parsed:
    """Parse SLF lattices, whose words may be on their links or on their nodes."""
    headers, nodes, links = _sections(lines.filter(~lines.matches("^(#|$)")))
    _check_sizes(headers, nodes, links)
    keys = nodes.keys("I")
    order = np.argsort(keys, kind="stable")
    nodes.lines.at(order).require(
        np.diff(keys[order], prepend=-1) > 0, "this node is listed twice. Remove one"
    )

    def find(rows: _Rows, names: str, is_required: bool = True) -> Array:
        """Return the index of the node that a field names on each line; -1 where it is absent."""
        named_keys = rows.keys(names)
        places = np.searchsorted(keys[order], named_keys)
        ranks = np.where(np.append(keys[order], -2)[places] == named_keys, places, -1)
        problem = f"{names.split('|')[0]}= names no node of this lattice. Mend it"
        rows.lines.require((ranks >= 0) | ((named_keys < 0) & (not is_required)), problem)
        return np.append(order, -1)[ranks]

    starts = find(links, "S|START")
    ends = find(links, "E|END")
    node_words = nodes.texts("W|WORD")
    spellings = pc.coalesce(links.texts("W|WORD"), node_words.take(ends))
    spellings = pa.concat_arrays([spellings, node_words])
    places = Places(lines.path, np.append(links.lines.numbers, nodes.lines.numbers))
    numbers, words = numbered_words(_unquoted(spellings, places, encoding))
    edges = Edges(starts, ends, numbers[: len(starts)], _scores(headers, links, starts))
    # Each lattice gets a first and a last node of its own, as it may have several of either.
    firsts = len(keys) + 2 * np.arange(headers.owners.max(initial=-1) + 1)
    opening = _outer_nodes(find(headers, "start", is_required=False), ends, nodes.owners)
    closing = _outer_nodes(find(headers, "end", is_required=False), starts, nodes.owners)
    entering = epsilons(firsts[nodes.owners[opening]], opening)
    opening_words = numbers[len(starts) :][opening]
    entering = entering._replace(words=np.where(np.isin(opening, ends), EPSILON, opening_words))
    leaving = epsilons(closing, firsts[nodes.owners[closing]] + 1)
    outer = np.concatenate([opening, closing])
    owners = np.concatenate([links.owners, nodes.owners[outer]])
    numbers = np.concatenate([links.lines.numbers, nodes.lines.numbers[outer]])
    all_edges = join_edges(edges, entering, leaving)
    places = Places(lines.path, numbers)
    return Parsed(checked_graphs(all_edges, firsts, firsts + 1, owners, places), words)


def _sections(lines: Lines) -> tuple[_Rows, _Rows, _Rows]:
    """Split the lines into headers, nodes and links, and tell the lattice of each.

    A lattice begins where a header follows a body, or the sizes of an empty one.
    """
    lines.require(lines.matches(r"^\w+="), "expected NAME=VALUE fields, as in HTK's SLF. Mend it")
    is_node = lines.matches("^I=")
    is_link = lines.matches("^J=")
    lines.require(
        ~(lines.matches(r"^(SUBLAT|S)=") | (is_node & lines.matches(r"\sL="))),
        "sub-lattices are not supported. Expand them first",
    )
    is_header = ~(is_node | is_link)
    follows_body = np.append(True, ~is_header)[:-1]
    follows_sizes = np.append(False, lines.matches(r"(^|\s)(L|LINKS)=0+(\s|$)"))[:-1]
    is_name = lines.matches("^(V|VERSION|U|UTTERANCE|N|NODES)=")
    owners = np.cumsum(is_header & (follows_body | (follows_sizes & is_name))) - 1
    lines.require(owners >= 0, "a lattice has no header. Start it with N=NODES L=LINKS")
    return (
        _Rows(lines, owners, is_header),
        _Rows(lines, owners, is_node),
        _Rows(lines, owners, is_link),
    )


def _check_sizes(headers: _Rows, nodes: _Rows, links: _Rows) -> None:
    """Refuse a lattice whose header omits or misstates its numbers of nodes and links."""
    for names, rows, unit in (("N|NODES", nodes, "nodes"), ("L|LINKS", links, "links")):
        sizes = headers.per_lattice(names, np.nan)
        problem = f"this lattice's header has no {names[0]}=, its number of {unit}. Add it"
        headers.lines.require(~np.isnan(sizes)[headers.owners], problem)
        is_right = (sizes == np.bincount(rows.owners, minlength=len(sizes)))[headers.owners]
        problem = f"the lattice has another number of {unit}. Copy or make it again"
        headers.lines.require(is_right | np.isnan(headers.numbers(names)), problem)


def _outer_nodes(named: Array, inner: Array, owners: Array) -> Array:
    """Return the start or the end nodes of all lattices.

    They are those that a header names; in the other lattices, all that are not `inner`.
    """
    named = named[named >= 0]
    is_outer = ~np.isin(owners, owners[named])
    is_outer[inner] = False
    is_outer[named] = True
    return np.flatnonzero(is_outer)


def _scores(headers: _Rows, links: _Rows, starts: Array) -> Array:
    """Return each link's score as a natural logarithm.

    It is the scaled sum of the link's scores, divided by the language model's scale as for
    computing posteriors. A lattice with p= on every link and no l= is scored from those posteriors.
    """
    bases = headers.numbers("base")
    lm_scales = headers.numbers("lmscale")
    headers.lines.require(~((bases < 0) | (bases == 1)), "base= is no base of logarithms. Mend it")
    headers.lines.require(~(lm_scales < 0), "lmscale= is negative. Mend it")
    base = headers.per_lattice("base", np.e)[links.owners]
    unit = np.log(np.where(base == 0, np.e, base))

    def scaled(names: str, scale: str) -> Array:
        values = links.numbers(names)
        values = np.nan_to_num(np.where(base == 0, logarithms(values), values * unit))
        return values * headers.per_lattice(scale, 1.0)[links.owners]

    total = scaled("a|acoustic", "acscale") + scaled("l|language", "lmscale")
    total += scaled("r", "prscale") + headers.per_lattice("wdpenalty", 0.0)[links.owners] * unit
    lm_scale = headers.per_lattice("lmscale", 1.0)[links.owners]
    posteriors = links.numbers("p|posterior")
    is_unfit = np.isnan(posteriors) | (posteriors < 0) | ~np.isnan(links.numbers("l|language"))
    # The share of a link among those that leave its node.
    shares = logarithms(posteriors) - logarithms(np.bincount(starts, posteriors))[starts]
    has_scores = (np.bincount(links.owners, is_unfit) > 0)[links.owners]
    return np.where(has_scores, total / np.where(lm_scale > 0, lm_scale, 1), shares)


def _unquoted(spellings: Strings, places: Places, encoding: str | None) -> Strings:
    """Remove words' quotes and escapes. HTK writes each byte past ASCII as three octal digits."""
    codec = require_encoding(encoding).codec_info

    def unquoted(word: str) -> str:
        is_quoted = len(word) > 1 and word[0] == word[-1] in "\"'"
        return _ESCAPE.sub(unescaped, word[1:-1] if is_quoted else word)

    def unescaped(escape: re.Match[str]) -> str:
        octals = escape[0].split("\\")[1:]
        return escape[1] or codec.decode(bytes(int(one, 8) for one in octals), "smt-mark")[0]

    distinct = pc.dictionary_encode(spellings.fill_null(""))
    words = as_strings(list(map(unquoted, distinct.dictionary.to_pylist()))).take(distinct.indices)
    problem = f"a word's escapes are not {codec.name.upper()} text. {ENCODING_REMEDY}"
    places.require(~to_numpy(pc.match_substring(words, UNDECODABLE)), problem)
    return words
