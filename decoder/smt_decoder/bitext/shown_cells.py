"""Apply an XLSX sheet's number formats, with Excelize."""

import json
import subprocess
import sys

from smt_decoder.base.errors import InputError
from smt_decoder.files.storage import Location

# Excelize brings Go's runtime, which ends its process on a panic and does not survive a fork, so
# it gets a process of its own. A date in the viewer's own short format has no fixed look, and is
# given in ISO's.
_PROGRAM = """
import json, sys
import excelize

options = excelize.Options(short_date_pattern="yyyy-mm-dd")
book = excelize.open_reader(sys.stdin.buffer.read(), options)
try:
    json.dump(book.get_rows(json.loads(sys.argv[1])), sys.stdout)
finally:
    book.close()
"""


def shown_rows(content: bytes, sheet: str, path: Location) -> list[list[str]]:
    """Return the text that each cell of a sheet shows. A row ends at its last filled cell."""
    command = [sys.executable, "-P", "-c", _PROGRAM, json.dumps(sheet)]
    result = subprocess.run(command, input=content, capture_output=True, check=False)
    if result.returncode:
        lines = result.stderr.decode(errors="replace").strip().splitlines() or ["no message"]
        cause = lines[-1] if lines[0].startswith("Traceback") else lines[0]
        raise InputError(
            f"{path} has numbers or dates whose formats cannot be read ({cause[:200]}). "
            "Save it again as XLSX, or as CSV"
        )
    return json.loads(result.stdout)
