"""What is stored of files and paths is the same whichever system has stored it."""

import hashlib
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.common.job import Identity
from experiments.common.privacy import anonymous
from experiments.common.record import Record
from experiments.inputs.watching import states
from experiments.store.folder import by_file


@given(st.lists(st.sampled_from([b"\r", b"\n", b"\r\n", b"a", b"\0"])), st.integers(1, 5))
def test_only_text_is_hashed_without_its_carriage_returns(parts, chunk_bytes):
    content = b"".join(parts)
    expected = content if 0 in content else content.replace(b"\r\n", b"\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(states, "_CHUNK_BYTES", chunk_bytes)
        found = states.hash_of_file(io.BytesIO(content))
    assert found == hashlib.sha256(expected).hexdigest()[:20]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r'File "C:\Users\Ada Byron\lab\mine.py", line 3', 'File "mine.py", line 3'),
        (r"No such file: 'C:\\Users\\Ada Byron\\data.txt'", "No such file: 'data.txt'"),
        (r"read \\file-server.lab\share\a.txt, then d:\b.txt", "read a.txt, then b.txt"),
        ("'C:/Program Files/Python/python.exe' C:/lab/a.py", "'python.exe' a.py"),
        (r"mine.py:solve printed 'a\nb\n' at 1:2", r"mine.py:solve printed 'a\nb\n' at 1:2"),
    ],
)
def test_the_folders_of_windows_paths_are_not_stored(text, expected):
    assert anonymous(text) == expected


def test_a_solver_called_like_a_device_gets_a_file():
    run = Identity("AUX", "1", "{}", "p", 1, "", "none", "", 0, 1)
    (name,) = by_file([Record(run, "budget", "")])
    assert name.startswith("aux_.")
