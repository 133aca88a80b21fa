from pathlib import Path

import numpy as np
import pytest

from slsweep.errors import InputError
from slsweep.files.text import MAX_TEXT_BYTES, read_text

TEXT = '# 5 µs – café\nname = "a"\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_files_give_the_typed_text(tmp_path, encoding, mark, line_end):
    path = tmp_path / "study.toml"
    path.write_bytes((mark + TEXT.replace("\n", line_end)).encode(encoding))
    assert read_text(path) == TEXT


def test_a_windows_code_page_is_noticed_far_into_the_file(tmp_path):
    path = tmp_path / "study.toml"
    text = "# padding\n" * 200_000 + TEXT
    path.write_bytes(text.encode("cp1252"))
    assert read_text(path) == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x00\x01\x00", "not a text file"),
        (np.random.default_rng(0).bytes(500), "not a text file"),
        (bytes(64), "not a text file"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
    ],
    ids=["image", "random", "zeros", "cut"],
)
def test_bytes_that_are_not_text_are_refused(tmp_path, content, cause):
    path = tmp_path / "study.toml"
    path.write_bytes(content)
    with pytest.raises(InputError, match=rf"study\.toml: .*{cause}"):
        read_text(path)


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_an_unreadable_file_is_bad_input(tmp_path, monkeypatch):
    def deny(*args, **kwargs):
        raise PermissionError

    path = tmp_path / "study.toml"
    path.write_text("a = 1")
    monkeypatch.setattr(Path, "open", deny)  # chmod does not stop root
    with pytest.raises(InputError, match="permission denied"):
        read_text(path)


def test_an_oversized_file_is_refused(tmp_path):
    path = tmp_path / "study.toml"
    with path.open("wb") as stream:
        stream.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="the limit is"):
        read_text(path)
