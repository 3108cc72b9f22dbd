"""The base class of JSON, YAML and table documents. Only the chosen strings are rewritten."""

from abc import abstractmethod
from collections.abc import Hashable
from pathlib import PurePath

from smt_decoder.formats.documents.data.strings import Selection
from smt_decoder.formats.documents.data.trees import Node, Tree
from smt_decoder.formats.documents.interface import Document
from smt_decoder.formats.documents.messages.message import Messages
from smt_decoder.text.splicing import spliced

_LOCALE = "@@locale"  # where an ARB file declares its language


class DataFile(Document):
    """A file of keys and values. Each string of natural language is translated as a message.

    Attributes:
        tree: The source, parsed.
        prose_share: The share of its strings' characters that read as prose.
    """

    @abstractmethod
    def _parse(self, text: str) -> Tree:
        """Read the source or its translation, or refuse it."""

    @abstractmethod
    def _spelled(self, text: str, node: Node) -> str:
        """Write a string to stand in a node's place, in that node's style if it can be."""

    def _kind(self, text: str) -> Hashable:
        """Return what a reader takes a string for, in a format whose syntax does not say."""
        return None

    def _read(self, content: bytes) -> None:
        self.tree = tree = self._parse(self.decoded(content))
        top = (child for document in tree.root.children or () for child in document.children or ())
        self._locale = next((node for node in top if node.key == _LOCALE and node.text), None)
        self.check_source(self._locale.text if self._locale else None)
        selection = Selection(tree, PurePath(self.name).name, self.languages)
        self.prose_share = selection.prose_share
        self._origins = {place: origin.text or "" for origin, place in selection.chosen}
        self._reader = Messages(self, self._origins.values())
        self._messages = {}
        line, counted = 1, 0
        for place, text in self._origins.items():
            line += tree.source.count("\n", counted, place.start)
            counted = place.start
            self.place = f"line {line}"
            self._messages[place] = self._reader.add(text)
        if not self._messages:
            self.warn(" has no string to translate")
        elif selection.language_keys and self.languages.target:
            key = next(iter(selection.language_keys))
            self.warn(
                f": keys are kept, so {key!r} now holds text in {self.languages.target}. Rename it "
                "if a program chooses the language by it"
            )

    def skeleton(self, content: bytes) -> object:
        """Return the syntax of each message, and every character outside the messages."""
        is_source = content == self.content
        tree = self.tree if is_source else self._parse(self.decoded(content))
        parts: list[Hashable] = [len(tree.values)]
        done = 0
        for original, node in zip(self.tree.values, tree.values, strict=False):
            if original is self._locale or original in self._origins:
                parts.append(tree.source[done : node.start])
                done = node.end
            if original in self._origins:
                # An empty place stands for the string that may fill it.
                text = self._origins[original] if node.text == original.text else node.text
                parts.append(text and (self._reader.skeleton(text), self._kind(text)))
        return [*parts, tree.source[done:]]

    def render(self) -> bytes:
        texts = {
            place: message.translation()
            for place, message in self._messages.items()
            if not message.untranslated and any(one.answer for one in message.segments)
        }
        if self._locale and (label := self.new_label(self._locale.text)):
            texts[self._locale] = label.replace("-", "_")
        changed = (node for node in self.tree.values if texts.get(node, node.text) != node.text)
        edits = ((node.start, node.end, self._spelled(texts[node], node)) for node in changed)
        return spliced(self.tree.source, edits).encode()
