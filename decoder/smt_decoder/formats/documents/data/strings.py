"""Choose the strings of a data file that are language. In doubt, a string stays.

A catalogue of messages is language throughout. In any other file, a string is judged with its key,
and with the strings that stand in the same place in the other records.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from smt_decoder.base.language_codes import base_code
from smt_decoder.formats.documents.data.trees import Node, Tree
from smt_decoder.formats.documents.data.words import (
    FOR_TOOLS,
    Role,
    Shape,
    label_of,
    role_of,
    shape_of,
    words_of_key,
)
from smt_decoder.formats.documents.interface import Languages

# Of a catalogue's values, no more than this share look like data.
_MOST_DATA = 0.15
_MOST_DATA_IF_NAMED = 0.4  # for the source language, as app.fr.yml is
_FEW = 20
_SEVERAL_WORDS = {Shape.PHRASE, Shape.SENTENCE}
_LEAST_ROWS_OF_CHOICES = 4
_MOST_WORDS_OF_CHOICE = 3
# Chrome's extensions, FormatJS and Docusaurus put notes for translators beside each message.
_MESSAGE_KEYS = {"message", "defaultMessage"}
_NOTE_KEYS = {"description", "placeholders", "id", "meaning", "context", "comment"}
_ID_KEYS = {("id",), ("key",), ("slug",), ("code",)}
_KEYS_OF_TOOLS = [
    {"on", "jobs"},
    *({key} for key in ("openapi", "swagger", "site_name")),
    *({key} for key in ("scripts", "dependencies", "devDependencies", "stages")),
]
# Metadata of ARB, JSON-LD and JSON Schema, and what stands for a comment in JSON.
_META = ("@", "$", "//", "_comment", "__comment")


class Chosen(NamedTuple):
    """A string, and the value that its translation replaces: itself, or an empty one."""

    origin: Node
    place: Node


class _Context(NamedTuple):
    """What the nodes above a value say of it."""

    column: int = 0  # the same for the values that differ only in their places in lists
    role: Role = Role.UNKNOWN
    key: str = ""
    is_in_record: bool = False


class _String(NamedTuple):
    node: Node
    text: str
    shape: Shape
    context: _Context


class Selection:
    """The strings of a tree that are to be translated.

    Attributes:
        chosen: In the order of the text.
        language_keys: The keys that name the source language, and whose text is replaced.
        prose_share: Of the characters of all strings, those in chosen strings that read as prose.
            It is 0 for a program's settings.
    """

    def __init__(self, tree: Tree, file_name: str, languages: Languages) -> None:
        self._source, self._target = (lang and base_code(lang) for lang in languages)
        self._columns: dict[tuple[int, str | None], int] = {}
        self._strings: list[_String] = []
        self._keys: set[str] = set()
        self._fixed: set[Node] = set()
        self._signs_of_data = 0
        self._is_declared = False  # to be a catalogue
        self._filled: list[Chosen] = []
        self.language_keys: dict[str, None] = {}
        documents = tree.root.children or []
        for document in documents:
            self._visit(document, _Context(is_in_record=len(documents) > 1))
        strings, is_of_tool = self._language(tree, file_name)
        own = [Chosen(one.node, one.node) for one in strings if one.node not in self._fixed]
        self.chosen = sorted(own + self._filled, key=lambda one: one.place.start)
        filled = sum(len(one.origin.text or "") for one in self._filled)
        prose = sum(len(one.text) for one in strings if _is_prose(one))
        whole = sum(len(one.text) for one in self._strings if _has_letter(one.text))
        self.prose_share = 0 if is_of_tool else (filled + prose) / max(filled + whole, 1)

    def _language(self, tree: Tree, file_name: str) -> tuple[list[_String], bool]:
        """Return the strings that are language, and whether the file is a program's settings."""
        count = len(self._strings)
        first, *others = tree.root.children or [tree.root]
        keys = {child.key for child in first.children or ()}
        has_keys = "apiVersion" in keys or (
            not others and any(map(keys.issuperset, _KEYS_OF_TOOLS))
        )
        # A large catalogue may have any key by chance.
        most = _MOST_DATA
        if count > _FEW and self._names_source(file_name.rpartition(".")[0]):
            most = _MOST_DATA_IF_NAMED
        is_uniform = self._signs_of_data <= most * count and (count > _FEW or not has_keys)
        if self._is_declared or is_uniform:
            return list(filter(_is_message, self._strings)), False
        if has_keys or (not others and FOR_TOOLS.search(file_name)):
            return list(filter(_is_remark, self._strings)), True
        return list(self._among_data()), "$schema" in keys

    def _visit(self, node: Node, context: _Context) -> None:
        is_technical = context.role in (Role.VALUE, Role.PROGRAM)
        if node.children is not None:
            self._visit_children(node, context)
        elif node.text:
            self._strings.append(string := _String(node, node.text, shape_of(node.text), context))
            is_field = is_technical and len(words_of_key(context.key)) == 1
            is_data = string.shape in (Shape.CODE, Shape.SLUG)
            is_data |= is_field and string.shape != Shape.SENTENCE
            self._signs_of_data += is_data or context.is_in_record
        elif node.alias_of:
            self._fixed.update([node.alias_of] if is_technical else [])
        else:
            self._signs_of_data += node.text is None

    def _visit_children(self, node: Node, context: _Context) -> None:
        children = node.children or []
        keys = {child.key for child in children if child.key is not None}
        self._keys |= keys
        self._is_declared |= "@@locale" in keys
        skipped = self._in_other_languages(children) if keys else set()
        is_annotated = _is_annotated(children)
        for child in children:
            key = child.key
            if child in skipped or (key and key.startswith(_META) and " " not in key):
                continue
            column = self._columns.setdefault((context.column, key), len(self._columns) + 1)
            if key is None:
                is_in_record = context.is_in_record or child.children is not None
                inner = context._replace(column=column, is_in_record=is_in_record)
            else:
                inner = _Context(column, self._role(key, context), key, context.is_in_record)
            if not is_annotated:
                self._visit(child, inner)
            for part in child.children or () if is_annotated else ():
                if part.key in _MESSAGE_KEYS:
                    self._visit(part, _Context(column, Role.TEXT, part.key))
        if not context.column and len(children) == 1 and self._names_source(children[0].key):
            self._is_declared = True
            self.language_keys[str(children[0].key)] = None

    def _role(self, key: str, outer: _Context) -> Role:
        if outer.role == Role.PROGRAM and len(words_of_key(outer.key)) == 1:
            return Role.TEXT if role_of(key) == Role.TEXT else Role.PROGRAM
        if self._names_source(key) and (label := label_of(key)):
            return role_of(label.stem) if label.stem else Role.TEXT
        is_owners_name = outer.role == Role.VALUE and key == "name"  # as of an author
        return Role.VALUE if is_owners_name else role_of(key)

    def _names_source(self, key: str | None) -> bool:
        label = label_of(key) if key else None
        return label is not None and label.lang == self._source

    def _in_other_languages(self, children: list[Node]) -> set[Node]:
        """Return what stays of a mapping that has its text in several languages.

        If it has a place for the target language, that is filled where it is empty.
        """
        stems: dict[str, list[tuple[str, Node]]] = defaultdict(list)
        for child in children:
            if label := label_of(child.key or ""):
                stems[label.stem].append((label.lang, child))
        skipped: set[Node] = set()
        for versions in stems.values():
            by_lang = dict(reversed(versions))
            if len(by_lang) < 2 or not (source := by_lang.get(self._source or "")):
                continue
            skipped.update(version for lang, version in versions if lang != self._source)
            if target := by_lang.get(self._target or ""):
                skipped.update(version for _, version in versions)
                self._filled += _empty_places(source, target)
            else:
                self.language_keys[str(source.key)] = None
        return skipped

    def _among_data(self) -> Iterator[_String]:
        columns: dict[int, list[_String]] = defaultdict(list)
        for string in self._strings:
            columns[string.context.column].append(string)
        ids = {one.text for one in self._strings if words_of_key(one.context.key) in _ID_KEYS}
        for strings in columns.values():
            shapes = _shapes_of_language(strings)
            for one in strings:
                # What names a key or a record elsewhere in the file is a reference to it.
                is_reference = one.text in ids or (
                    one.text in self._keys and one.text != one.context.key
                )
                if one.shape in shapes and (one.context.role == Role.TEXT or not is_reference):
                    yield one


def _is_message(string: _String) -> bool:
    """Judge a catalogue's string. Under a key such as "type", "Type" is a message, "text" not."""
    if string.context.role in (Role.TEXT, Role.UNKNOWN):
        return string.shape != Shape.CODE
    is_field = len(words_of_key(string.context.key)) == 1
    if string.context.role == Role.PROGRAM and is_field and string.shape == Shape.PHRASE:
        return not string.text[0].islower()
    return string.shape not in (Shape.CODE, Shape.SLUG, Shape.TOKEN)


def _is_prose(string: _String) -> bool:
    """Tell whether a string has several words, and is not spelt as a name is."""
    is_name = all(word[0].isupper() or word[0].isdigit() for word in string.text.split())
    return string.shape == Shape.SENTENCE or (string.shape == Shape.PHRASE and not is_name)


def _is_remark(string: _String) -> bool:
    """Judge a string among a program's settings, where even several words may be a value."""
    if string.context.role == Role.TEXT or string.context.key in ("site_name", "copyright"):
        return string.shape in (Shape.WORD, Shape.PHRASE, Shape.SENTENCE)
    return string.context.role == Role.UNKNOWN and string.shape == Shape.SENTENCE


def _shapes_of_language(column: list[_String]) -> set[Shape]:
    """Return the shapes that count as language in one column of data."""
    role = column[0].context.role
    if role == Role.TEXT:
        return {Shape.TOKEN, Shape.WORD, *_SEVERAL_WORDS}
    if role == Role.PROGRAM:
        return set()
    is_short = all(len(one.text.split()) <= _MOST_WORDS_OF_CHOICE for one in column)
    is_repeated = 2 * len({one.text for one in column}) <= len(column) >= _LEAST_ROWS_OF_CHOICES
    if role == Role.VALUE or (is_short and is_repeated):
        return {Shape.SENTENCE}
    if 2 * sum(one.shape == Shape.CODE and _has_letter(one.text) for one in column) > len(column):
        return _SEVERAL_WORDS
    # Among words that are plainly language, a bare one is taken for language too.
    plain = sum(
        one.shape in _SEVERAL_WORDS or (one.shape != Shape.CODE and not one.text.isascii())
        for one in column
    )
    return {Shape.WORD, *_SEVERAL_WORDS, *([Shape.TOKEN] if 3 * plain >= len(column) else [])}


def _has_letter(text: str) -> bool:
    return any(map(str.isalpha, text))


def _is_annotated(entries: list[Node]) -> bool:
    """Tell whether a mapping's entries are each a message with its notes."""
    key_sets = (
        {part.key for part in entry.children or ()} if entry.key is not None else set()
        for entry in entries
    )
    return bool(entries) and all(
        keys & _MESSAGE_KEYS and keys <= _MESSAGE_KEYS | _NOTE_KEYS for keys in key_sets
    )


def _empty_places(source: Node, target: Node) -> Iterator[Chosen]:
    if source.text and target.text == "" and shape_of(source.text) != Shape.CODE:
        yield Chosen(source, target)
    counterparts = {child.key or n: child for n, child in enumerate(target.children or ())}
    for n, child in enumerate(source.children or ()):
        if counterpart := counterparts.get(child.key or n):
            yield from _empty_places(child, counterpart)
