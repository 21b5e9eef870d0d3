"""Output that no encoding can stop. When it is redirected, Windows writes it in cp1252, which has no "→"."""

import codecs
import io
import sys
import unicodedata

_ERRORS = "kinetrace-plain"
_PLAIN = {"→": "->", "←": "<-", "↔": "<->", "⇌": "<=>", "−": "-", "–": "-", "—": "-", "×": "x", "±": "+/-"}
_PLAIN |= {"≤": "<=", "≥": ">=", "≈": "~", "∞": "inf", "‘": "'", "’": "'", "′": "'", "“": '"', "”": '"', "·": "*"}
_PLAIN |= {"µ": "u", "μ": "u", "°": "deg", "½": "1/2", "⁻": "^-", "²": "^2", "³": "^3"}


def tolerate_any_encoding() -> None:
    """From now on, what the output's encoding lacks is spelled in ASCII."""
    codecs.register_error(_ERRORS, _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ERRORS)


def _spelled(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_plain, error.object[error.start : error.end])), error.end


def _plain(letter: str) -> str:
    if letter in _PLAIN:
        return _PLAIN[letter]
    name = unicodedata.name(letter, "")
    if name.startswith(("GREEK SMALL LETTER", "GREEK CAPITAL LETTER")):
        word = name.split()[3].replace("LAMDA", "LAMBDA")
        return word.lower() if letter.islower() else word.capitalize()
    # Any other keeps its number, so that two names in another script still differ.
    return unicodedata.normalize("NFKC", letter).encode("ascii", "backslashreplace").decode()
