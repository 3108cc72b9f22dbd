"""YAML, read as libyaml's events. No alias is expanded, and no tag is ever constructed."""

import json
import re
from dataclasses import dataclass

import yaml
from yaml.resolver import Resolver

from smt_decoder.formats.documents.data.document import DataFile
from smt_decoder.formats.documents.data.trees import Node, Tree

_STRING = "tag:yaml.org,2002:str"
_PLAIN_TAGS = (None, "!", _STRING, "tag:yaml.org,2002:map", "tag:yaml.org,2002:seq")
_PROPERTIES = re.compile(r"(?:[&!]\S*+(?:\s++|#.*+)*+)*+")
# What YAML 1.2 or Ruby takes for no string, beyond the types of YAML 1.1.
_OTHER_TYPE = re.compile(
    r"[-+]?[\d.][\d.,:_]*+(?:e[-+]?\d+)?|0o\d+|[yn]|yes|no|on|off|true|false|null|:.*", re.I
)
_UNSAFE_IF_PLAIN = re.compile(r"""\A[-?:,\[\]{}#&*!|>'"%@`\s.]|:(?:\s|\Z)|\s#|\s\Z|\t""")
_UNSAFE_IN_FLOW = re.compile(r"[,\[\]{}:?]")
_NEEDS_ESCAPE = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]")
# In a folded block, one line break between two such lines is written as two.
_FOLD = re.compile(r"^[^ \t\n].*+\n(?=\n*+[^ \t\n])", re.MULTILINE)
_PLAIN, _IN_FLOW = "plain", "flow"
_RESOLVER = Resolver()


@dataclass
class _Level:
    """A collection that is being read."""

    is_mapping: bool
    is_flow: bool
    is_fixed: bool  # as it is a key or has a tag, or is inside such a one
    key: str | None = None  # of the value that comes next


class Yaml(DataFile):
    """A translation keeps its scalar's style, unless it needs quotes to stay the same string."""

    def _parse(self, text: str) -> Tree:
        tree = Tree(self.name, text)
        try:
            _build(tree)
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            problem = getattr(error, "problem", None) or getattr(error, "reason", "")
            raise tree.refusal(
                mark.index
                if mark
                else len(text.encode()[: getattr(error, "position", 0)].decode(errors="ignore")),
                f"not YAML ({problem}). Mend it. For plain lines, give --input-format text",
            ) from None
        return tree

    def _spelled(self, text: str, node: Node) -> str:
        if node.style[0] in "|>":
            folded = _FOLD.sub(r"\g<0>\n", text) if node.style[0] == ">" else text
            line_end = "\r\n" if self.tree.source.startswith("\r", self._line_end(node)) else "\n"
            first, *others = folded.strip().split("\n")
            return line_end.join([first, *(line and node.style[1:] + line for line in others)])
        if not _NEEDS_ESCAPE.search(text):
            is_plain = _is_string(text) and not _UNSAFE_IF_PLAIN.search(text)
            if is_plain and node.style == _PLAIN:
                return text
            if is_plain and node.style == _IN_FLOW and not _UNSAFE_IN_FLOW.search(text):
                return text
            if node.style == "'":
                return "'" + text.replace("'", "''") + "'"
        quoted = json.dumps(text, ensure_ascii=False)
        return _NEEDS_ESCAPE.sub(lambda found: f"\\u{ord(found[0]):04x}", quoted)

    def _line_end(self, node: Node) -> int:
        """Return the place of the last character of the line before a node's."""
        return self.tree.source.rfind("\n", 0, node.start) - 1


def _build(tree: Tree) -> None:
    levels = [_Level(is_mapping=False, is_flow=False, is_fixed=False)]
    anchors: dict[str, Node] = {}
    for event in yaml.parse(tree.source, yaml.CSafeLoader):
        if isinstance(event, yaml.CollectionEndEvent):
            levels.pop()
            tree.close()
        if not isinstance(event, yaml.NodeEvent):
            continue
        level = levels[-1]
        is_key = level.is_mapping and level.key is None
        key, level.key = level.key, getattr(event, "value", "") if is_key else None
        is_fixed = is_key or level.is_fixed or getattr(event, "tag", None) not in _PLAIN_TAGS
        if isinstance(event, yaml.CollectionStartEvent):
            tree.add(Node(key, [], start=event.start_mark.index))
            is_mapping = isinstance(event, yaml.MappingStartEvent)
            levels.append(_Level(is_mapping, bool(event.flow_style), is_fixed))
        elif isinstance(event, yaml.AliasEvent):
            original = anchors.get(str(event.anchor), Node(None))
            if is_fixed:
                original.text = None
            if not is_key:
                tree.add(Node(key, alias_of=original))
        elif isinstance(event, yaml.ScalarEvent) and not is_key:
            node = tree.add(Node(key) if is_fixed else _scalar(event, key, level, tree.source))
            if event.anchor:
                anchors[event.anchor] = node


def _scalar(event: yaml.ScalarEvent, key: str | None, level: _Level, source: str) -> Node:
    """Make a value's node. The span of a block is its text, without the space around it."""
    text, end = event.value, event.end_mark.index
    properties = _PROPERTIES.match(source, event.start_mark.index, end)
    start = properties.end() if properties else event.start_mark.index
    if event.style in ("|", ">"):
        _, _, body = source[start:end].partition("\n")
        if (
            not text.strip()
            or text.lstrip("\n")[0].isspace()
            or _NEEDS_ESCAPE.search(text.replace("\n", ""))
        ):
            return Node(key)
        start = end - len(body.lstrip())
        indent = source[source.rfind("\n", 0, start) + 1 : start]
        return Node(key, None, text.strip(), start, start + len(body.strip()), event.style + indent)
    if not (event.style or (text and (event.tag or _is_string(text)))):
        return Node(key)
    return Node(key, None, text, start, end, event.style or (_IN_FLOW if level.is_flow else _PLAIN))


def _is_string(plain: str) -> bool:
    """Tell whether every reader takes a scalar without quotes for a string."""
    is_string = _RESOLVER.resolve(yaml.ScalarNode, plain, (True, False)) == _STRING
    return is_string and not _OTHER_TYPE.fullmatch(plain)
