"""ZIP archives that may come from anywhere."""

import io
import zipfile
import zlib

from smt_decoder.base.errors import InputError

_MOST_MEMBERS = 20_000
_MOST_BYTES = 1 << 30
# Word's XML shrinks about 30 times at most. Small files may do what they like.
_HIGHEST_RATIO = 100
_ALWAYS_ALLOWED_BYTES = 20 << 20
_OLD_OR_ENCRYPTED = b"\xd0\xcf\x11\xe0"


def read_archive(content: bytes, name: str) -> dict[str, bytes]:
    """Return the members by name, in order. Their sizes are checked before any is expanded."""
    if content.startswith(_OLD_OR_ENCRYPTED):
        raise InputError(f"{name} has a password, or is an old .doc. Save it as DOCX, without one")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check(archive.infolist(), len(content), name)
            # A member that is longer than it says is cut there, and fails its checksum.
            return {
                member.filename: archive.open(member).read(member.file_size + 1)
                for member in archive.infolist()
            }
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        cause = " ".join(str(error).split())[:100]
        raise InputError(
            f"{name} is no ZIP archive, or a damaged one ({cause}). Copy it again"
        ) from None


def as_archive(members: dict[str, bytes]) -> bytes:
    """Write an archive. It holds no times, so the same content gives the same bytes."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _check(members: list[zipfile.ZipInfo], packed: int, name: str) -> None:
    size = sum(member.file_size for member in members)
    allowed = min(_MOST_BYTES, max(_ALWAYS_ALLOWED_BYTES, _HIGHEST_RATIO * packed))
    if size > allowed or len(members) > _MOST_MEMBERS:
        raise InputError(
            f"{name} would expand from {packed:,} to {size:,} bytes in {len(members):,} parts, "
            "which is too much for a document. Check where it came from"
        )
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError(f"{name} is compressed in a way that DOCX does not allow. Save it again")
    if len({member.filename for member in members}) < len(members):
        raise InputError(f"{name} has two parts of the same name. Save it again")
