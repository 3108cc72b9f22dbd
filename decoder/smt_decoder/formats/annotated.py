"""Lines together with the files that say more about each: its tree, or its document."""

from smt_decoder.base.errors import InputError
from smt_decoder.files.reading import Paths, read_text, require_same_length
from smt_decoder.files.storage import PathLike
from smt_decoder.formats.in_documents import InDocuments
from smt_decoder.formats.interface import InputLike
from smt_decoder.formats.parsed import Parsed, read_trees


def annotated(
    lines: list[str],
    source_trees: Paths | None,
    document_ids: PathLike | None,
    encoding: str | None,
) -> InputLike:
    """Return the lines with their trees or their documents, or as they are if neither is given."""
    if source_trees is not None and document_ids is not None:
        raise InputError("both --source-trees and --document-ids are given. Leave one out")
    if source_trees is not None:
        return Parsed(lines, read_trees(source_trees, encoding))
    if document_ids is not None:
        documents = read_text(document_ids, encoding)
        require_same_length(("the text", len(lines)), (str(document_ids), len(documents)))
        return InDocuments(lines, documents)
    return lines
