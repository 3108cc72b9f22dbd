"""ZIP archives that may come from anywhere."""

import io
import zipfile
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from smt_decoder.base.errors import InputError

_MOST_MEMBERS = 20_000
_MOST_BYTES = 1 << 30
# Word's XML shrinks about 30 times at most. Small files may do what they like.
_HIGHEST_RATIO = 100
_ALWAYS_ALLOWED_BYTES = 20 << 20
_BLOCK_BYTES = 1 << 20
_OLD_OR_ENCRYPTED = b"\xd0\xcf\x11\xe0"


class Archive:
    """An archive whose sizes have been checked. A member is only expanded when it is asked for.

    Attributes:
        members: By name, in order.
    """

    def __init__(self, content: bytes, name: str) -> None:
        if content.startswith(_OLD_OR_ENCRYPTED):
            raise InputError(
                f"{name} has a password, or is an old .doc. Save it as DOCX, without one"
            )
        self._name = name
        with self._refusing_damage():
            self._archive = zipfile.ZipFile(io.BytesIO(content))
        _check(self._archive.infolist(), len(content), name)
        self.members = {member.filename: member for member in self._archive.infolist()}

    def read(self, member: str) -> bytes:
        return b"".join(self._blocks(member))

    def require_whole(self) -> None:
        """Refuse the archive if any member fails its checksum."""
        for member in self.members:
            deque(self._blocks(member), maxlen=0)

    def updated(self, contents: dict[str, bytes]) -> bytes:
        """Write a copy with some new members. It holds no times, so its bytes are repeatable."""
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for name in dict.fromkeys([*self.members, *contents]):
                member = zipfile.ZipInfo(name)
                member.compress_type = zipfile.ZIP_DEFLATED
                with archive.open(member, "w") as stream:
                    stream.writelines([contents[name]] if name in contents else self._blocks(name))
        return buffer.getvalue()

    def _blocks(self, member: str) -> Iterator[bytes]:
        """Expand a member. One that is longer than it says is cut there, and fails its checksum."""
        with self._refusing_damage(), self._archive.open(member) as stream:
            while block := stream.read(_BLOCK_BYTES):
                yield block

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
            cause = " ".join(str(error).split())[:100]
            raise InputError(
                f"{self._name} is no ZIP archive, or a damaged one ({cause}). Copy it again"
            ) from None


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
