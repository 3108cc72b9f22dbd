"""The tree that JSON, YAML and tables are all read into. Each value knows its place in the text."""

from dataclasses import dataclass

from smt_decoder.base.errors import InputError

DEEPEST = 100
MOST_VALUES = 1_000_000


@dataclass(eq=False, slots=True)
class Node:
    """A mapping, a list or a single value.

    Attributes:
        key: Its key or column in a mapping. None in a list.
        children: Of a mapping or a list.
        text: A string's text. None for any other value, and for one that must stay.
        start: With `end`, the span that a translation replaces.
        style: How it is quoted, in its format's own terms.
        alias_of: The node that a YAML alias stands for.
    """

    key: str | None
    children: "list[Node] | None" = None
    text: str | None = None
    start: int = 0
    end: int = 0
    style: str = ""
    alias_of: "Node | None" = None


class Tree:
    """Builds a file's tree within the limits.

    Attributes:
        root: A list of the file's documents, or of a table's rows.
        values: All nodes that have no children, in the order of the text.
    """

    def __init__(self, name: str, source: str) -> None:
        self.source = source
        self.root = Node(None, [])
        self.values: list[Node] = []
        self._name = name
        self._open = [self.root]
        self._count = 0

    def add(self, node: Node) -> Node:
        """Add a node to the innermost open one. One with `children` is then open itself."""
        self._count += 1
        if self._count > MOST_VALUES:
            raise InputError(f"{self._name} has over {MOST_VALUES:,} values. Split it")
        siblings = self._open[-1].children
        assert siblings is not None
        siblings.append(node)
        if node.children is None:
            self.values.append(node)
        elif len(self._open) > DEEPEST:
            raise self.refusal(node.start, f"nested over {DEEPEST} deep. Flatten it")
        else:
            self._open.append(node)
        return node

    def close(self) -> None:
        self._open.pop()

    def refusal(self, place: int, problem: str) -> InputError:
        line = self.source.count("\n", 0, place) + 1
        return InputError(f"{self._name}, line {line}: {problem}")
