"""`find_subpopulations`: whether the molecules fall into groups with different kinetics."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace import arguments
from kinetrace.analysis.conditions import condition_axes
from kinetrace.analysis.ensemble_node import PAIR, conjugate_variables, posterior_variables, signal_units, state_axes
from kinetrace.analysis.rate_node import exposure_share, fit_notes, rate_notes, rate_variables, with_bounds
from kinetrace.analysis.stored_model import fitted_conditions, taken_up
from kinetrace.analysis.verdicts import penalty
from kinetrace.errors import InputError
from kinetrace.inference.ensemble import Model
from kinetrace.inference.layout import Conjugate, emission
from kinetrace.inference.mixture import Mixer, Mixture, fraction_errors
from kinetrace.inference.priors import Priors
from kinetrace.inference.recording.errors import Z95
from kinetrace.inference.recording.kinetics import RateProblem, Rates
from kinetrace.inference.steps import Steps
from kinetrace.notes import Note, prefixed, stored_notes
from kinetrace.running import Progress, Runner, in_threads
from kinetrace.store import described, traces_of, with_nodes
from kinetrace.traces import variable
from kinetrace.words import listed, percent, plural

_MOST_POPULATIONS = 8
_FEWEST_TRACES, _LEAST_SHARE = 3, 0.02  # that make a population
_HINT_TRACES = 600
_STRONG = 5.0  # nats; odds of 150 to 1


def find_subpopulations(
    result: xr.DataTree,
    states: int | None = None,
    populations: int | Iterable[int] = range(1, 4),
    *,
    shared: bool = True,
    exposure: float | str = "auto",
    seed: int = 0,
    progress: Progress | None = None,
) -> xr.DataTree:
    """Fit mixtures of each number of subpopulations, and recommend one. Adds `/subpopulations`.

    Args:
        states: which fit's states to use; by default the recommended one's.
        shared: a population has the same kinetics in every condition, and only its fraction changes. If False,
            each condition's populations are then fitted to it alone, and get `condition_rate` too.
        exposure: as for `estimate_rates`.
    """
    node, traces, runner = arguments.chosen_fit(result, states), traces_of(result), Runner(progress)
    counts, share = arguments.counts(populations, "populations", _MOST_POPULATIONS), exposure_share(exposure)
    if (size := node.sizes["state"]) == 1:
        raise InputError("Subpopulations differ in their kinetics, so they need a fit with at least two states.")
    taken = taken_up(node, traces, share, runner)
    steps = taken.steps
    if len(steps) < counts[0]:
        raise InputError(f"{plural(len(steps), 'trace')} cannot form {counts[0]} populations.")
    names, member, notes = fitted_conditions(traces, steps)
    for c, name in enumerate(names):
        if _differ(steps.step_time[member == c]):
            raise InputError(
                f"The traces of {name!r} differ in frame time, which would pass for subpopulations. "
                "Give each frame time a condition of its own."
            )
    if len(steps) < counts[-1]:
        notes.append(Note(f"With {plural(len(steps), 'trace')}, no more populations than that were tried.", "record"))
        counts = [count for count in counts if count <= len(steps)]
    runner.report(0.0, "Looking for subpopulations")
    problem, nodes, found = taken.problem(runner), {}, dict[int, list[Rates]]()
    mixer, rng = Mixer(taken.ensemble, member, Priors(steps).bounds(size), runner), np.random.default_rng(seed)

    def solve(weights: NDArray) -> Rates:
        return problem.solve(weights, static=False, memberships=True)

    if shared and _differ(steps.step_time):
        shared = False
        notes.append(Note("The frame times differ, so each condition's populations were fitted to it alone.", "record"))
    mixture = mixer.single()
    for count in range(1, counts[-1] + 1):
        runner.report(0.1 + 0.9 * (count - 1) ** 2 / counts[-1] ** 2, f"Fitting {plural(count, 'population')}")
        mixture = _sorted(mixer.refined(mixer.split(mixture, rng) if count > 1 else mixture))
        if count not in counts:
            continue
        final, priors = (mixture, mixture.priors[None]) if shared else _per_condition(mixer, mixture)
        weights = list(final.membership.T + 1e-12)
        each = found[count] = in_threads(solve, weights)
        nodes[count] = _node(final, priors, each, names, member, steps, traces)
        if not shared:
            by_condition = [own * (member == c) for c in range(len(names)) for own in weights]
            each = in_threads(solve, by_condition)
            rate = np.stack([rates.rate for rates in each], 1).reshape(3, len(names), count, size, size)
            dims, unit = ["condition", "population", *PAIR], nodes[count]["rate"].attrs["units"]
            nodes[count].update(with_bounds("condition_rate", dims, rate, "rate in the condition", unit))
    alike = _alike_in_rates(problem, found, nodes, member) if len(nodes) > 1 else set()
    best, reason = _recommend(nodes, alike, size, len(steps), len(names), shared)
    settings = {"states": size, "populations": counts, "shared": shared, "exposure": exposure, "seed": seed}
    overview = xr.Dataset(
        {"elbo": variable("n_populations", [own.attrs["elbo"] for own in nodes.values()], "evidence (ELBO)", "nats")},
        {"n_populations": variable("n_populations", counts, "number of populations")},
        {"recommended": best, "reason": reason, "states": size, "exposure": taken.exposure}
        | described(settings, reason, [*fit_notes(result, node), *taken.notes, *notes]),
    )
    runner.report(1.0, "Subpopulations fitted")
    return with_nodes(result, {"subpopulations": overview, **{f"subpopulations/M{m}": own for m, own in nodes.items()}})


def suggests_subpopulations(ensemble: Callable[[], Model], steps: Steps, moving: NDArray, condition: NDArray) -> bool:
    """A quick look at whether two priors describe the kinetics of the `moving` molecules better than one."""
    moving = moving & (condition == np.bincount(condition, moving).argmax())  # conditions differ in any case
    if moving.sum() < 30 or _differ(steps.step_time):
        return False
    model, rng = ensemble(), np.random.default_rng(0)
    size = model.states
    rows = np.sort(rng.permutation(np.flatnonzero(moving))[:_HINT_TRACES])
    mixer = Mixer(
        Model.of(model.prior, model.stats[rows]), np.zeros(len(rows), int), Priors(steps).bounds(size), Runner()
    )
    one = mixer.on_statistics(np.ones((len(rows), 1)), 3)
    return bool(mixer.split(one, rng, passes=10).elbo - one.elbo > penalty(size**2 + 1, len(rows)))


def _differ(times: NDArray) -> bool:
    """Priors are on transitions per frame, so at other frame times like molecules would seem to differ."""
    return bool(np.ptp(times) > 0.02 * times.min())


def _sorted(mixture: Mixture) -> Mixture:
    """Populations in the order of their mean state."""
    seen = np.einsum("nm,mnk->mk", mixture.membership, emission(mixture.stats)[:, :, 0]) + 1e-12
    return mixture.reordered(np.argsort(seen @ np.arange(seen.shape[1]) / seen.sum(1)))


def _per_condition(mixer: Mixer, common: Mixture) -> tuple[Mixture, NDArray]:
    """Each condition's own mixture, started from the common one so that populations keep their meaning."""
    stats, membership, parts = common.stats.copy(), common.membership.copy(), []
    for c in range(len(common.fractions)):
        rows = np.flatnonzero(mixer.condition == c)
        own = Mixer(mixer.model, np.zeros(len(rows), int), mixer.bounds, mixer.runner)
        start = Mixture(common.priors, common.stats[:, rows], common.fractions[[c]], common.membership[rows], -np.inf)
        parts.append(own.refined(start))
        stats[:, rows], membership[rows] = parts[-1].stats, parts[-1].membership
    fractions, elbo = np.vstack([part.fractions for part in parts]), sum(part.elbo for part in parts)
    joined = Mixture(common.priors, stats, fractions, membership, elbo, all(part.converged for part in parts))
    return joined, np.array([part.priors for part in parts])


def _node(
    mixture: Mixture,
    priors: NDArray,
    each: Sequence[Rates],
    names: list[str],
    member: NDArray,
    steps: Steps,
    traces: xr.Dataset,
) -> xr.Dataset:
    """`priors` is (1 or conditions, M, P). Each trace's stored posterior is that under its likeliest population."""
    count, size, likeliest = len(mixture.priors), len(each[0].visited), mixture.membership.argmax(1)
    priors = np.broadcast_to(priors, (len(names), *priors.shape[1:]))
    notes = [note for m, rates in enumerate(each, 1) for note in prefixed(f"Population {m}", rate_notes(rates))]
    if not mixture.converged:
        text = "This mixture did not converge, as is usual where there are more populations than the data holds."
        notes.append(Note(text))
    dims = ["condition", "population"]
    variables = {
        "membership": variable(
            ("trace", "population"), steps.to_traces(mixture.membership, traces), "probability (NaN if not fitted)"
        ),
        "assigned": variable(
            "trace", steps.to_traces(likeliest + 1, traces, 0), "likeliest population; 0 if not fitted"
        ),
        **with_bounds("fraction", dims, _fractions(mixture, member, size), "fraction of molecules"),
        **rate_variables(each, "population", steps, traces),
        **conjugate_variables("prior", dims, Conjugate.of(priors), steps, signal_units(traces)),
        **posterior_variables(
            priors[member, likeliest], mixture.stats[likeliest, np.arange(len(steps))], steps, traces
        ),
    }
    coords = state_axes(size) | condition_axes(names)
    coords["population"] = variable("population", np.arange(1, count + 1), "population")
    attrs = {"elbo": mixture.elbo + steps.log_jacobian.sum(), "converged": int(mixture.converged)}
    return xr.Dataset(variables, coords, attrs | stored_notes(notes))


def _fractions(mixture: Mixture, member: NDArray, size: int) -> NDArray:
    """(3, C, M): Wilson's interval, for as many sure assignments as would give the same standard error."""
    p, traces = mixture.fractions, np.bincount(member)[:, None]
    if p.shape[1] == 1:
        return np.ones((3, *p.shape))
    sure = np.minimum((p * (1 - p) + 1 / traces) / fraction_errors(mixture, member, size) ** 2, traces)
    sure = np.where(np.minimum(p, 1 - p) * traces < 1, np.maximum(sure, traces / 2), sure)
    centre, reach = p + Z95**2 / (2 * sure), Z95 * np.sqrt(p * (1 - p) / sure + Z95**2 / (4 * sure**2))
    return np.clip([p, *((centre + sign * reach) / (1 + Z95**2 / sure) for sign in (-1, 1))], 0, 1)


def _alike_in_rates(
    problem: RateProblem, found: dict[int, list[Rates]], nodes: dict[int, xr.Dataset], member: NDArray
) -> set[int]:
    """The mixtures that do no better than a smaller one under the exposure model.

    How a molecule's blurred frames are assigned depends on its levels, so frame to frame like molecules can differ.
    """
    each = np.array([problem.under(own) for groups in found.values() for own in groups])
    size, score = problem.model.levels, {}
    for count, own in zip(found, np.split(each, np.cumsum(list(found))[:-1]), strict=True):
        fractions = nodes[count]["fraction"].values
        fit = np.logaddexp.reduce(own + np.log(fractions[member].T + 1e-12)).sum()
        score[count] = fit - penalty(count * (size**2 - size + len(fractions)), len(member))
    return {count for count in score if any(score[fewer] >= score[count] for fewer in score if fewer < count)}


def _recommend(
    nodes: dict[int, xr.Dataset], alike: set[int], size: int, traces: int, conditions: int, shared: bool
) -> tuple[int, str]:
    numbers = size**2 * (1 if shared else conditions) + conditions
    score = {m: node.attrs["elbo"] - penalty(m * numbers, traces) for m, node in nodes.items()}
    members = {m: np.nansum(node["membership"].values, 0) for m, node in nodes.items()}
    sound = [m for m in nodes if m == 1 or members[m].min() >= max(_FEWEST_TRACES, _LEAST_SHARE * traces)]
    best = max(set(sound) - alike or {min(nodes)}, key=score.__getitem__)
    smaller, larger = [m for m in nodes if m < best], [m for m in nodes if m > best]
    text = "1 population: the molecules look alike."
    if best > 1:
        text = f"{best} populations, of {listed(percent(n / traces) for n in members[best])} of the molecules."
    if smaller:
        sure = score[best] - score[smaller[-1]] > _STRONG
        text += f" That is {'clearly' if sure else 'only a little'} better than {smaller[-1]}."
        text += " More molecules would settle it." * (not sure)
    if not larger:
        return best, f"{text} No larger number was tried."
    if score[larger[0]] > score[best]:
        why = (
            "they differ no more than camera blur explains"
            if larger[0] in sound
            else "one holds too few molecules to count"
        )
        return best, f"{text} With {larger[0]}, {why}."
    return best, f"{text} Taking {larger[0]} would explain no more than chance does."
