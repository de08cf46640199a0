import gzip

import pytest

from deltanav import text
from deltanav.errors import InputError
from deltanav.text import read_text

SAMPLE = "name = Cebrerós\nvalue = 1\n"


@pytest.mark.parametrize(
    "content",
    [
        *(SAMPLE.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        SAMPLE.encode("cp1252"),
        SAMPLE.replace("\n", "\r\n").encode(),
        SAMPLE.replace("\n", "\r").encode(),
        SAMPLE.replace(" ", "\u00a0").encode(),
        SAMPLE.replace("ó", "o\u0301").encode(),
        SAMPLE.encode() + b"\x1a",
        gzip.compress(SAMPLE.encode("utf-16"), mtime=0),
    ],
)
def test_the_way_a_file_was_saved_does_not_change_its_text(tmp_path, content):
    (tmp_path / "f").write_bytes(content)
    assert read_text(tmp_path / "f") == SAMPLE


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"a" * 2000, "larger than the limit"),
        (gzip.compress(b"a" * 2000, mtime=0), "larger than the limit"),
        (gzip.compress(SAMPLE.encode(), mtime=0)[:-9], "gzip file is damaged"),
        (SAMPLE.encode("utf-16")[:-1], "cut short as utf-16"),
        (b"one\ntwo\0\0three", "line 2: a zero byte"),
    ],
    ids=["large", "large inside", "cut gzip", "cut utf-16", "hole"],
)
def test_a_damaged_or_oversized_file_is_refused(tmp_path, monkeypatch, content, cause):
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "f")


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.tdm: no such file"):
        read_text(tmp_path / "gone.tdm")
    with pytest.raises(InputError, match="is a directory"):
        read_text(tmp_path)
