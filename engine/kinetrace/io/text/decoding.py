"""From bytes to text, whatever the encoding and the line ends."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_PLAIN = {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\f": "\n", "\v": "\n", "\x1a": ""}
_WIDE = {"\ufeff": "", "\u200b": "", "\x85": "\n", "\u2028": "\n", "\u2029": "\n", "\u2212": "-"}
_WIDE |= dict(zip("\uff0b\uff0d\uff0e" + "".join(map(chr, range(0xFF10, 0xFF1A))), "+-.0123456789", strict=True))
_STRAY = re.compile("[\udc80-\udcff]")  # a byte that is not UTF-8, in text that otherwise is
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}")  # Western text seldom has three accented letters in a row


def is_text(data: bytes) -> bool:
    """Whether the file begins as text does."""
    head = data[:4096].decode(_wide_encoding(data) or "latin-1", "replace").rstrip("\0")
    return not _CONTROL.search(head)


def decode(data: bytes) -> tuple[str, str | None]:
    """The text with plain line ends, and the name of its code page if that had to be guessed."""
    guessed = None
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, "replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("utf-8", "surrogateescape")
            if 2 * len(_STRAY.findall(text)) < len(text) - len(text.encode("ascii", "ignore")):
                text = _STRAY.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)
            else:
                guessed = _code_page(data)
                text = data.removeprefix(codecs.BOM_UTF8).decode(guessed, "replace")
    for old, new in (_PLAIN if text.isascii() else _PLAIN | _WIDE).items():
        text = text.replace(old, new)
    return text.rstrip("\0"), guessed


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if len(high) > 1 and high.count(0) > 0.7 * len(high) and low.count(0) < 0.02 * len(low):
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """Numbers read alike in all code pages, so only the lines with other characters are evidence."""
    sample = b"\n".join(line for line in data[:200_000].splitlines() if not line.isascii())
    if not _NOT_WESTERN.search(sample.decode("latin-1")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949"]).best()
    return "cp1252" if best is None else best.encoding
