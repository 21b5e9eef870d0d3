"""Time, donor and acceptor in bare columns, as HaMMy reads them."""

from numpy.typing import NDArray

from kinetrace.io.guessing import column_roles, layouts, pairing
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
    has_counts = not column_roles.is_efficiency(rest[0]) and len(rest) <= 6
    return (
        layouts.by_efficiency(rest) is not None
        or any(map(column_roles.is_time, rest[1:6]))
        or (has_counts and len(layouts.measured(rest)) < len(rest))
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
    if roles[-1] == "time" and (repeated := layouts.with_own_clocks(rest, one_colour=False)):
        return bare.table(content, roles + repeated)
    if len(rest) > 5 and (other := pairing.other_order(rest) or _with_efficiencies(rest)):
        return bare.table(
            content, roles + other, "By how they change together, the columns were read as several molecules."
        )
    own = layouts.of_one_molecule(rest) if len(rest) > 1 else ["donor"]
    return bare.table(content, roles + own, *_guesses(rest, own))


def _guesses(columns: list[NDArray], roles: list[str]) -> list[str]:
    if "acceptor" not in roles:
        return ["The last column was read as an idealized path, and left out."]
    if roles.index("acceptor") < roles.index("donor"):
        return ["The FRET column is the share of the first intensity, so that one was read as the acceptor."]
    if len(roles) > 3 or (len(roles) == 3 and not layouts.by_efficiency(columns)):
        which = "two columns" if roles[:2] == ["donor", "acceptor"] else "first two intensities"
        return [f"The {which} after the time were read as donor and acceptor, and the others left out."]
    if len(roles) == 2 and not column_roles.are_intensities(columns):
        return ["The two columns after the time were read as donor and acceptor, though both lie within 0 to 1."]
    return []


READER = Reader("hammy", "Time, donor, acceptor, as for HaMMy", bare.TABLES, _matches, _read)
