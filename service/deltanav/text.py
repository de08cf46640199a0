"""The one place that reads users' files: size limit, gzip, encodings and line ends."""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from pathlib import Path

from deltanav.errors import InputError

MAX_BYTES = 128 * 2**20
"""The largest file, before and after decompression."""
UNREADABLE = "\ufffd"

_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_NOT_UTF8 = re.compile(r"[\udc80-\udcff]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it begins with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REPLACEMENTS = {
    "\r\n": "\n",
    "\r": "\n",
    "\ufeff": "",  # UTF-8's mark, also in the middle where files were joined.
    "\u200b": "",
    "\u00a0": " ",
    "\u202f": " ",
}


def read_text(path: str | Path) -> str:
    """A file's text with `\\n` line ends, whatever it was saved as. Raises `InputError`."""
    return decode(read_bytes(path), str(path))


def read_bytes(path: str | Path) -> bytes:
    """A file's content, decompressed if it is gzip. Raises `InputError`."""
    try:
        with Path(path).open("rb") as file:
            _check_size(os.fstat(file.fileno()).st_size, path)
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'cannot be read').lower()}") from None
    _check_size(len(content), path)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{path}: the gzip file is damaged or cut short") from None
        _check_size(len(content), path)
    return content


def _check_size(size: int, path: str | Path) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 2**20} MiB; split it")


def decode(content: bytes, source: str) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252. Words in any other code page become `UNREADABLE`."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except UnicodeDecodeError as error:
        raise InputError(f"{source} byte {error.start}: damaged or cut short as {encoding}") from None
    text = text.rstrip("\x00\x1a")  # Block padding, and the end-of-file mark of DOS.
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"{source} line {line}: a zero byte, so this is damaged or not a text file")
    if not text.isascii():
        text = unicodedata.normalize("NFC", _NOT_ASCII.sub(_from_code_page, text))
    for old, new in _REPLACEMENTS.items():
        text = text.replace(old, new)
    return text


def _from_code_page(match: re.Match[str]) -> str:
    """Western text has an accented letter here and there. A longer run is of a code page we cannot tell."""
    run = match[0]
    if not _NOT_UTF8.search(run):
        return run
    if len(run) > 2:
        return UNREADABLE
    return _NOT_UTF8.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), run)


def _marked_encoding(content: bytes) -> str | None:
    """From a byte-order mark, or from the zero bytes that UTF-16 puts beside ASCII."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:16:2], content[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return None
