"""Text in any encoding to UTF-8."""

import codecs
import re

from qrport.errors import InputError
from qrport.reading.log import ReadLog

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SAMPLED_BYTES = 2000
# In UTF-16, Latin text is half zeros, and they are the high bytes.
UTF16_ZERO_SHARE = 0.25
UTF16_HIGH_SHARE = 0.9
DOS_END_OF_FILE = b"\x1a"
NON_ASCII_WORD = re.compile(r"\w{0,12}[^\x00-\x7f]\w{0,12}")


def evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte order mark shows, or the zeros of UTF-16."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:SAMPLED_BYTES]
    zeros = head.count(0)
    if zeros <= UTF16_ZERO_SHARE * len(head):
        return None
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > UTF16_HIGH_SHARE * zeros:
            return encoding
    return None


def from_windows_1252(data: bytes, log: ReadLog, name: str) -> bytes:
    """Text that is not UTF-8, read as the likeliest other encoding, with a warning."""
    try:
        text = data.decode("cp1252")
    except UnicodeError:
        raise InputError("it is neither UTF-8 nor Windows-1252 text. Set --encoding.") from None
    match = NON_ASCII_WORD.search(text)
    example = match[0] if match else ""
    log.warn(
        "encoding-guessed",
        f"{name} is not UTF-8, so it was read as Windows-1252, which gives {example!r}. "
        "If that is wrong, set --encoding.",
    )
    return text.encode()


def to_utf8(data: bytes, encoding: str | None, log: ReadLog, name: str) -> bytes:
    """The file's text as UTF-8. An evident encoding overrides the one that was asked for."""
    encoding = evident_encoding(data) or encoding
    try:
        if encoding or not data.isascii():
            data = data.decode(encoding or "utf-8").encode()
    except UnicodeError:
        if encoding or b"\0" in data:
            raise InputError(f"it is not {encoding or 'UTF-8'} text. Check --encoding.") from None
        data = from_windows_1252(data, log, name)
    if b"\0" in data:
        raise InputError(
            "it is not a text, Excel, Parquet, Feather or Stata file, or it is damaged."
        )
    return data.removesuffix(DOS_END_OF_FILE)
