"""Messages for a client, who cannot give the flags that the command line's messages suggest."""

import re

_LONGEST = 1000
_FLAG = r"(?<![\w-])--[a-z][a-z-]+"
_QUOTED = r"""(?P<quoted>"[^"]*"|(?<!\w)'[^']*'(?!\w))"""
# A last clause, as in "mend it or give --no-checks", or else a whole sentence after the first.
_REMEDIES = [
    re.compile(rf"{_QUOTED}|,? or (?:give|check|use) {_FLAG}[^.]*"),
    re.compile(rf"""{_QUOTED}|\. [^."']*{_FLAG}(?:[^.]|\.\S)*"""),
]
_ENCODING = re.compile(r"\. Name its encoding, as in --encoding.*")


def for_clients(message: str) -> str:
    """Leave out the remedies that need a flag. What a message quotes stays as it is."""
    if len(message) > _LONGEST:
        message = f"{message[: _LONGEST // 2]} ... {message[-_LONGEST // 2 :]}"
    message = _ENCODING.sub(". Save it as UTF-8, or name its encoding", message)
    for remedy in _REMEDIES:
        message = remedy.sub(lambda match: match["quoted"] or "", message)
    return message.encode(errors="replace").decode()
