"""The process that holds an output, as its lock or lease describes it."""

import getpass
import os
import secrets
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from smt_decoder.base.errors import BusyError
from smt_decoder.files.storage import PathLike

Holder = dict[str, Any]


def this_process() -> Holder:
    """Describe this process, for other runs and for people."""
    user = "an unnamed user"
    with suppress(KeyError, OSError):
        user = getpass.getuser()
    return {
        "user": user,
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "processes": _process_table(),
        "since": time.strftime("%Y-%m-%d %H:%M:%S %Z"),
    }


def is_running(holder: Holder) -> bool | None:
    """Whether the holder's process exists, or None if it is not on this machine."""
    if holder.get("processes") != _process_table():
        return None
    try:
        os.kill(holder["pid"], 0)  # signal 0 sends nothing
    except ProcessLookupError:
        return False
    except (OSError, KeyError, TypeError, OverflowError):
        return None
    return True


def described(holder: Holder) -> str:
    """Name the holder in a message."""
    try:
        return "process {pid} of {user} on {host}, since {since}".format(**holder)
    except KeyError:
        return "another run"


def busy(output: PathLike, holder: Holder) -> BusyError:
    """Make the error for a run that finds the output held."""
    return BusyError(f"{output} is held by {described(holder)}. Wait for it to end, or stop it")


def this_machine() -> str:
    """Identify the running system. Containers that share it see each other's file locks."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return socket.gethostname()


def _process_table() -> str:
    """Identify Linux's table of process ids: containers may share a host name, but not that."""
    with suppress(OSError):
        return f"{this_machine()} {Path('/proc/self/ns/pid').readlink()}"
    return secrets.token_hex(8)
