"""The engine's sentences name arguments and number the states, as scripts need. The page uses its own names."""

import re
from collections.abc import Sequence

FILES_FOLD = "How the files were read"
KINDS = {"FRET": "fret", "One dye": "intensity", "Force or other": "force", "Tethered bead": "tpm"}
LABELS = {
    "kind": "It holds",
    "format": "Format",
    "time_unit": "Its times are in",
    "frame_time": "Seconds per frame",
    "trace_length": "Frames per trace",
    "units": "Units",
    "variable": "Variable",
}
_INSTEAD = {
    "columns": "set the columns’ roles",
    "molecules_in": "press “Transpose”",
    "swap": "press “Swap donor and acceptor”",
}
_NAMES = "|".join([*LABELS, *_INSTEAD])
_ADVICE = re.compile(rf"\b([Ss])et ((?:{_NAMES})(?: or (?:{_NAMES}))?)\b( to (?:that|'[^']*'(?: or '[^']*')?))?")
_KIND = re.compile(rf"(?:kind=)?'({'|'.join(KINDS.values())})'")


def on_the_page(text: str, button: str | None = None) -> str:
    """`button` is the label of one that follows the advice."""

    def reworded(found: re.Match) -> str:
        labels = " or ".join(f"“{LABELS[name]}”" for name in found[2].split(" or ") if name in LABELS)
        advice = f"press “{button}”" if button else _INSTEAD.get(found[2], f"set {labels}{found[3] or ''}")
        return advice[0].upper() + advice[1:] if found[1] == "S" else advice

    said, count = _ADVICE.subn(reworded, text)
    if not count:
        return text
    names = {kind: name for name, kind in KINDS.items()}
    return _KIND.sub(lambda found: f"“{names[found[1]]}”", said) + f" See “{FILES_FOLD}” in Load." * (not button)


def with_state_names(text: str, names: Sequence[str]) -> str:
    """Turns "1→2" into "open→closed". A state whose name is empty keeps its number."""
    named = {str(number): name or str(number) for number, name in enumerate(names, 1)}

    def renamed(found: re.Match) -> str:
        ends = found[0].split("→")
        return "→".join(named[end] for end in ends) if set(ends) <= set(named) else found[0]

    return re.sub(r"\b\d+→\d+\b", renamed, text)
