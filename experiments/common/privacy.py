"""Keeps user names, host names and absolute paths out of what is stored."""

import getpass
import re
import socket
import traceback
from contextlib import suppress

_MAX_LENGTH = 8000
_QUOTED_FOLDERS = re.compile(r"""(?<=["'])/[^"'\n]*/""")
_BARE_FOLDERS = re.compile(r"(?<![\w.)\]/])/(?:[^\s/\"']+/)+")
# From a drive or a server. Folders there often have spaces, and a repr doubles each backslash.
_WINDOWS_FOLDERS = re.compile(
    r"""(?<![\w\\])(?:[A-Za-z]:|\\+(?=\\[\w.-]+\\))\\+(?:[^\\/:*?"<>|\n]+\\+)*"""
    r"""|(?<!\w)[A-Za-z]:(?=/[^/\s])"""
)


def current_traceback() -> str:
    return traceback.format_exc().strip()


def anonymous(text: str) -> str:
    """Cut paths down to the file's name, hide who and where, and bound the length."""
    if not text:
        return text
    if len(text) > _MAX_LENGTH:
        text = f"{text[: _MAX_LENGTH // 2]}\n[...]\n{text[-_MAX_LENGTH // 2 :]}"
    for folders in (_WINDOWS_FOLDERS, _QUOTED_FOLDERS, _BARE_FOLDERS):
        text = folders.sub("", text)
    text = re.sub(rf"\b{re.escape(socket.gethostname())}\b", "<host>", text)
    with suppress(KeyError, OSError, ImportError):  # a container's user may have no name
        if (user := getpass.getuser()) != "root":  # it names nobody, and is a word of the trade
            text = re.sub(rf"\b{re.escape(user)}\b", "<user>", text)
    return text.encode(errors="replace").decode()
