"""This module recognises the Unicode encodings that a file's first bytes reveal."""

import codecs

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SAMPLE_BYTES = 200


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark gives, or that of UTF-16 text without a mark."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even_bytes, odd_bytes = data[0:_SAMPLE_BYTES:2], data[1:_SAMPLE_BYTES:2]
    if _looks_like_utf16(low_bytes=even_bytes, high_bytes=odd_bytes):
        return "utf-16-le"
    if _looks_like_utf16(low_bytes=odd_bytes, high_bytes=even_bytes):
        return "utf-16-be"
    return None


def _looks_like_utf16(low_bytes: bytes, high_bytes: bytes) -> bool:
    """A table is mostly ASCII, and in UTF-16 the high byte of such a character is zero."""
    return high_bytes.count(0) > len(high_bytes) / 2 and low_bytes.count(0) < len(low_bytes) / 10
