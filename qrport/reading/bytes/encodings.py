"""Text in any encoding to UTF-8."""

import codecs
import re

from qrport.errors import InputError
from qrport.reading.log import Notes

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if head.count(0) > len(head) / 4 and high_bytes.count(0) > 0.9 * head.count(0):
            return encoding
    return None


def to_utf8(data: bytes, encoding: str | None, notes: Notes, name: str) -> bytes:
    encoding = marked_encoding(data) or encoding
    try:
        if encoding or not data.isascii():
            data = data.decode(encoding or "utf-8").encode()
    except UnicodeError:
        if encoding or b"\0" in data:
            raise InputError(f"it is not {encoding or 'UTF-8'} text. Check --encoding.") from None
        try:
            text = data.decode("cp1252")
        except UnicodeError:
            raise InputError("it is neither UTF-8 nor Windows-1252 text. Set --encoding.") from None
        example = re.search(r"\w{0,12}[^\x00-\x7f]\w{0,12}", text)
        notes.warn(
            f"{name} is not UTF-8, so it was read as Windows-1252, which gives "
            f"{example[0] if example else ''!r}. If that is wrong, set --encoding."
        )
        data = text.encode()
    if b"\0" in data:
        raise InputError(
            "it is not a text, Excel, Parquet, Feather or Stata file, or it is damaged."
        )
    return data.removesuffix(b"\x1a")
