"""Time, donor and acceptor in bare columns, as HaMMy reads them."""

from numpy.typing import NDArray

from kinetrace.io.guessing import column_roles, pairing
from kinetrace.io.readers import bare
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Options, Reading


def _matches(content: Content) -> bool:
    if content.options.kind in ("force", "tpm", "intensity"):
        return False
    roles, rest = content.leading
    if not roles and len(rest) == 3 and len(rest[0]) <= 2 and not content.names:
        return bool(rest[0][0] <= rest[0][-1])  # too short to show even steps
    if not {"time", "frame"} & set(roles) or len(rest) < 2 or bare.SIGNAL.matches(content):
        return False
    return len(rest) % 2 == 1 or len(rest) == 2 or _has_extras(content)


def _has_extras(content: Content) -> bool:
    """Whether the columns after the first pair are more about the same molecule, or the triples of others."""
    rest = content.leading[1]
    return any(
        column_roles.is_ratio(column, rest[0], rest[1]) or column_roles.is_time(column) for column in rest[2:6]
    ) or (
        not column_roles.is_efficiency(rest[0]) and any(map(column_roles.is_efficiency, rest[2:6])) and len(rest) <= 6
    )


def _with_efficiencies(columns: list[NDArray]) -> list[str] | None:
    """Roles for donor, acceptor and their efficiency, again and again."""
    trios = [columns[j : j + 3] for j in range(0, len(columns), 3)]
    fits = all(len(trio) == 3 and column_roles.is_ratio(trio[2], *trio[:2]) for trio in trios)
    return ["donor", "acceptor", "ignore"] * len(trios) if fits else None


def _read(content: Content, options: Options) -> Reading:
    roles, rest = content.leading
    if not {"time", "frame"} & set(roles):
        roles, rest = ["time"], list(content.numbers.values())[1:]
    if roles == ["time"] and len(rest) > 2 and len(rest) % 3 == 2 and all(map(column_roles.is_time, rest[2::3])):
        return bare.table(content, ["time", "donor", "acceptor"] * (len(rest) // 3 + 1))
    if len(rest) > 5 and (other := pairing.other_order(rest) or _with_efficiencies(rest)):
        return bare.table(
            content, roles + other, "By how they change together, the columns were read as several molecules."
        )
    if (
        len(rest) > 2
        and column_roles.is_ratio(rest[2], rest[1], rest[0])
        and not column_roles.is_ratio(rest[2], *rest[:2])
    ):
        text = "The FRET column is the share of the first intensity, so that one was read as the acceptor."
        return bare.table(content, [*roles, "acceptor", "donor"], text)
    guesses: list[str] = []
    if len(rest) > 3 or (len(rest) == 3 and not column_roles.is_ratio(rest[2], rest[0], rest[1])):
        guesses.append("The two columns after the time were read as donor and acceptor, and the others left out.")
    elif len(rest) == 2 and not column_roles.are_intensities(rest):
        guesses.append("The two columns after the time were read as donor and acceptor, though both lie within 0 to 1.")
    reading = bare.table(content, roles + ["donor", "acceptor"][: len(rest)], *guesses)
    if (
        len(rest) == 2
        and column_roles.is_efficiency(rest[0])
        and column_roles.is_stepped(rest[1])
        and not column_roles.is_stepped(rest[0])
    ):
        reading = bare.table(
            content, [*roles, "signal"], "The last column was read as an idealized path, and left out."
        )
    return reading


READER = Reader("hammy", "Time, donor, acceptor, as for HaMMy", bare.TABLES, _matches, _read)
