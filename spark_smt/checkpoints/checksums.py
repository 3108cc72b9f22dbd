"""The checksums of a stage's files. Whoever writes a large file also works out its checksum."""

import json
from typing import Any

from smt_decoder.files.storage import Location
from smt_decoder.model.manifest import MANIFEST_FILE, sha256_of
from spark_smt.cluster.workspace import Workspace

# In place of a checksum: for a file that ends in its own, and for one that was not read back.
INSIDE = "inside"
UNREAD = "unread"


def known_checksums(folder: Location, names: list[str], record: dict[str, Any]) -> dict[str, str]:
    """Return the checksum of each file, as far as that takes no reading of it; else `UNREAD`.

    The parts of tables are listed in the stage's record, or in the manifest of their model.
    """
    listings = {"": record.get("tables")}
    for name in names:
        if name.endswith(f"/{MANIFEST_FILE}"):
            manifest = json.loads((folder / name).read_bytes())
            listings[name.removesuffix(MANIFEST_FILE)] = manifest["tables"]
    listed = {
        f"{place}{table}/{part['file']}": part["sha256"]
        for place, tables in listings.items()
        if isinstance(tables, dict)
        for table, parts in tables.items()
        for part in parts
    }
    return {name: INSIDE if Workspace.is_own(name) else listed.get(name, UNREAD) for name in names}


def damaged_among(folder: Location, files: list[tuple[str, str]]) -> list[str]:
    """List the files that are missing or differ. An unreadable one raises its error."""
    return [name for name, checksum in files if not _is_whole(folder, name, checksum)]


def _is_whole(folder: Location, name: str, checksum: str) -> bool:
    try:
        if checksum == INSIDE:
            return Workspace(folder).is_whole(name)
        return checksum in (sha256_of(folder / name), UNREAD)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return False
