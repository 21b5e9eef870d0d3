"""One colour for each state, the same in plots and tables."""

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
_STATE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#A89F00", "#7F7F7F")
_GROUP_COLOURS = ("#8866CC", "#44AA99", "#AA4499", "#999933", "#CC6677", "#6699CC", "#A0694B", "#888888")
NEUTRAL, ACCENT = "#7D8590", "#AA4499"


def state_colour(number: int) -> str:
    return _STATE_COLOURS[(int(number) - 1) % len(_STATE_COLOURS)] if number else NEUTRAL


def group_colour(index: int) -> str:
    return _GROUP_COLOURS[index % len(_GROUP_COLOURS)]
