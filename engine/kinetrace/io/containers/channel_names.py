"""Column names for the channels of an array, with notes on what was assumed."""

from collections.abc import Sequence

from numpy.typing import NDArray

from kinetrace.io.guessing import column_roles, layouts, pairing
from kinetrace.io.readings import CHANNELS, record
from kinetrace.io.text.headers import by_wavelength, meaning


def from_labels(labels: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """The file's own labels, or the roles that their wavelengths give. None if they say neither."""
    roles = {meaning(label).role for label in labels}
    if not {"donor", "acceptor"} <= roles and (order := by_wavelength(labels)):
        names = [f"channel {label}" for label in labels]
        names[order[0]], names[order[1]] = "donor", "acceptor"
        text = f"By their wavelengths, {labels[order[0]]} was read as the donor and {labels[order[1]]} as the acceptor."
        return names, [record(text) if len(labels) == 2 else text]
    return (list(labels), []) if roles & set(CHANNELS) else None


def from_values(columns: Sequence[NDArray], labels: Sequence[str] | None) -> tuple[list[str], list[str]]:
    """By the tests that the columns of a table get. A lone third intensity is the acceptor under its own laser."""
    if len(columns) == 1:
        return ["signal"], []
    has_clock = column_roles.is_time(columns[0])
    rest = columns[has_clock:]
    roles, light = layouts.of_one_molecule(rest), layouts.measured(rest)
    names, notes = list(roles), list[str]()
    for j in (j for j, role in enumerate(roles) if role == "ignore"):
        names[j] = f"channel {j + 1 + has_clock}"
        if "donor" not in roles or column_roles.is_time(rest[j]):
            continue
        donor, acceptor = rest[roles.index("donor")], rest[roles.index("acceptor")]
        is_share = j not in light and column_roles.is_efficiency(rest[j]) and not column_roles.is_noiseless(rest[j])
        if "FRET" not in names and (is_share or column_roles.is_ratio(rest[j], donor, acceptor)):
            names[j] = "FRET"
        elif len(rest) == 3 and j in light and pairing.verdict(acceptor, rest[j]) != "unlike":
            notes.append(
                f"Channel {j + 1 + has_clock} has no name, and was read as the acceptor under its own laser. If it is "
                "something else, set columns, with the role 'ignore' for it."
            )
            names[j] = "acceptor_direct"
    names = ["time"] * has_clock + names
    if labels:
        notes.append(f"The channels {', '.join(labels)} are not known by name, and were read as {', '.join(names)}.")
    return names, notes
