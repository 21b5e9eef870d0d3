"""One colour for each state, the same in plots and tables. All are mid-tones, which show in both themes."""

from collections.abc import Mapping

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
STATE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#A89F00", "#7F7F7F")
_GROUP_COLOURS = ("#8866CC", "#44AA99", "#AA4499", "#999933", "#CC6677", "#6699CC", "#A0694B", "#888888")
NEUTRAL, ACCENT = "#7D8590", "#AA4499"
DONOR, ACCEPTOR, PATH = "#5FA83C", "#D1497F", "#E04040"
FAINT = "#8B9199"  # for what is not used: marks draw it translucent, so that it recedes into either background
SHADOW = "#000000"  # translucent, behind what is not used: a grey would light it up in the dark theme


def state_colour(number: int, chosen: Mapping[str, str] | None = None) -> str:
    """`chosen` has the user's own colours, by the state's number as text."""
    usual = STATE_COLOURS[(int(number) - 1) % len(STATE_COLOURS)] if number else NEUTRAL
    return (chosen or {}).get(str(number), usual)


def group_colour(index: int) -> str:
    return _GROUP_COLOURS[index % len(_GROUP_COLOURS)]
