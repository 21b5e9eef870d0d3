"""The page's colours, light and dark, and the styles that use them."""

import re
from pathlib import Path

# Light, dark, and for a notebook, whose theme is not known: there they are translucent, or suit either.
_COLOURS = {
    "ground": ("#F3F5F7", "#101316", "transparent"),
    "paper": ("#FFFFFF", "#1A1E23", "transparent"),
    "ink": ("#1B2430", "#E3E7EC", "currentColor"),
    "muted": ("#5B6675", "#9AA4B1", "#7A8390"),
    "line": ("#DDE2E8", "#313841", "#8884"),
    "wash": ("#F3F5F7", "#242A31", "#8882"),
    "accent": ("#1667AE", "#74B4F0", "#3585C6"),
    "good": ("#12795B", "#4CC79F", "#1E9873"),
    "warn": ("#96600A", "#EDB44F", "#B87A0C"),
    "bad": ("#B9400B", "#F58B57", "#D55E00"),
}
PALETTES = {
    theme: {f"--{name}": own[place] for name, own in _COLOURS.items()} for place, theme in enumerate(("light", "dark"))
}


def themed(css: str) -> str:
    """With the notebook's colour behind each variable, which only a served page sets."""
    return re.sub(rf"var\(--({'|'.join(_COLOURS)})\)", lambda found: f"var(--{found[1]}, {_COLOURS[found[1]][2]})", css)


STYLE = themed(Path(__file__).with_name("page.css").read_text("utf-8"))
CARD = themed(":host { background: var(--paper); border: 1px solid var(--line); border-radius: 8px; min-width: 0 }")
FLOATING = """:host { position: fixed; z-index: 20; right: 20px; bottom: 16px; width: min(480px, 90vw) !important }"""
