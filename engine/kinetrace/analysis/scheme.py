"""`find_scheme`: the kinetic states behind the levels, and the links between them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kinetrace import arguments
from kinetrace.analysis.ensemble_node import PAIR, signal_units, state_axes
from kinetrace.analysis.rate_node import fit_notes, rate_unit, with_bounds
from kinetrace.analysis.stored_model import fitted_conditions, taken_up
from kinetrace.analysis.survival import differ, dwell_samples, predicted_samples
from kinetrace.errors import InputError
from kinetrace.inference.recording.errors import Z95, banded, covariance, drawn
from kinetrace.inference.recording.hidden import Candidate, Search, noise_memory, relaxation_times
from kinetrace.inference.recording.kinetics import SIGNAL_DOUBT, jumps_and_time, rate_bounds, static_bounds
from kinetrace.inference.recording.levels import CLEARLY
from kinetrace.markov import equilibrium
from kinetrace.notes import Note, proposing
from kinetrace.running import Progress, Runner, in_threads
from kinetrace.schemes import MOST_KINETIC_STATES, Scheme, parsed
from kinetrace.store import described, traces_of, with_nodes
from kinetrace.traces import variable
from kinetrace.words import figure, listed, percent, plural, with_interval

_CLOSE = 5.0  # nats; odds of 150 to 1
_MOST_LISTED, _MOST_SIMULATED = 12, 3
_BIN = 0.4  # in ln t, at which each exponential is one hump
_DIFFERENCES = {
    "none": "",
    "within traces": " Molecules change their kinetics within a trace, which Subpopulations cannot describe.",
    "between molecules": " But molecules differ for good, so Subpopulations is the better account.",
    "not resolved": " Whether molecules change within a trace or differ for good is open: longer traces would tell.",
}


def find_scheme(
    result: xr.DataTree,
    states: int | None = None,
    scheme: str | None = None,
    *,
    most_states: int = 6,
    seed: int = 0,
    progress: Progress | None = None,
) -> xr.DataTree:
    """Search the kinetic schemes on the fit's levels, several states of which may share a level. Adds `/scheme`.

    Args:
        states: the number of levels; by default the recommended one.
        scheme: your own, such as "1a - 1b - 2". It is ranked beside the others, and the node's rates are then its own.
            "1 -> 2" is a one-way step, "1a->1b = 0.5" a fixed rate, "1a->1b = 2a->2b" two equal ones, and "balanced"
            imposes detailed balance. Commas part them.
        most_states: the most kinetic states to try.
    """
    node, traces, runner = arguments.chosen_fit(result, states), traces_of(result), Runner(progress)
    arguments.require_kind(traces, "The search for a scheme", "fret", "force", "intensity")
    if (size := node.sizes["state"]) == 1:
        raise InputError("A scheme is read from the dwells between jumps, so it needs a fit with at least two levels.")
    given = None if scheme is None else parsed(scheme, size)
    most = arguments.whole_number(most_states, "most_states", 1, MOST_KINETIC_STATES)
    runner.report(0.0, "Trying the plain scheme")
    taken = taken_up(node, traces, None, runner)
    problem, steps = taken.problem(runner), taken.steps
    plain = problem.fitted(np.ones(len(steps)), problem.may_be_static)
    search = Search(taken.likelihood, plain.model, float(jumps_and_time(plain)[0].sum()), noise_memory(plain), runner)
    best = search.recommended(most)
    simplest = max((own for own in search.tried if len(own.scheme.labels) == size), key=lambda own: own.evidence)
    runner.report(0.8, "Comparing with molecules that differ for good")
    differences = _differences(search, best, simplest)
    shown = best if given is None else search.own(given, seed)
    ranked = _ranked([*search.tried, *[shown] * (given is not None)], best, shown, simplest)
    standing = [_standing(own, best) for own in ranked]
    named = {own: own.scheme if own is shown and given else _named(own)[0] for own in ranked}
    runner.report(0.9, "Estimating the rates")
    order = np.arange(len(given.labels)) if given else _named(shown)[1]
    rivals = [own for own in ranked if given is None and _as_good(own, best)][: _MOST_SIMULATED - 1]
    variables, flux_p = _estimates(shown, rivals, order, search, steps.time_unit)
    level = problem.likelihood.levels(taken.model, problem.scores, np.ones(len(steps)))[0]
    drawn_for = {shown, simplest, *ranked[:_MOST_SIMULATED]}
    dwells, misfit = _dwell_histograms(ranked, drawn_for, shown, search, seed)
    variables |= {
        "label": variable("state", named[shown].labels, "name of the kinetic state"),
        "level_number": variable("state", named[shown].level_of + 1, "the fit's state that has its level"),
        "linked": variable(PAIR, named[shown].allowed, "whether the scheme has the step"),
        **with_bounds("level", ["state"], level[:, named[shown].level_of], "level", signal_units(traces)),
        **_candidates(
            ranked, [named[own].text for own in ranked], standing, best, shown if given else None, steps.time_unit
        ),
        **dwells,
    }
    finding = _finding(named[best], best, simplest, standing, variables if given is None else None, differences)
    if given is not None:
        finding = f"{_own_finding(shown, best, standing[ranked.index(shown)])} The search finds {finding}"
    notes = [
        *fit_notes(result, node),
        *taken.notes,
        *_notes(search, shown, variables, flux_p, misfit, differences),
    ]
    if (count := len(fitted_conditions(traces, steps)[0])) > 1:
        text = (
            f"This pools {count} conditions. If their rates differ, that passes for hidden states: load one at a time."
        )
        notes.append(Note(text))
    settings = {"states": size, "scheme": scheme, "most_states": most, "seed": seed}
    attrs = {"states": size, "scheme": named[shown].text, "recommended": named[best].text}
    attrs |= {"flux_p_value": flux_p, "differences": differences} | described(settings, finding, notes)
    runner.report(1.0, "Schemes compared")
    return with_nodes(result, {"scheme": xr.Dataset(variables, state_axes(len(order)), attrs)})


def _named(candidate: Candidate) -> tuple[Scheme, NDArray]:
    """With its states in order of level, and lettered so that a chain reads from one slow end to the other."""
    level_of, exits = candidate.scheme.level_of, candidate.model.rates[0].sum(1)
    order = np.lexsort([np.where(level_of == 0, exits, -exits), level_of])
    return Scheme.of(level_of[order], candidate.scheme.allowed[np.ix_(order, order)]), order


def _ranked(tried: Sequence[Candidate], best: Candidate, *kept: Candidate) -> list[Candidate]:
    ranked = sorted(tried, key=lambda own: (own is not best, own.too_brief, -own.evidence))
    return [own for place, own in enumerate(ranked) if place < _MOST_LISTED or own in kept]


def _standing(candidate: Candidate, best: Candidate) -> str:
    if candidate is best:
        return "recommended"
    if candidate.equivalent(best):
        return "equivalent"
    if candidate.too_brief:
        return "too brief"
    if candidate.evidence <= best.evidence - _CLOSE:
        return "worse"
    return "too slow" if candidate.too_slow else "close rival"


def _as_good(candidate: Candidate, best: Candidate) -> bool:
    """Whether it is another scheme on the same states that the data does not rule out, however many links it has."""
    alike = candidate.scheme.shape[0] == best.scheme.shape[0] and not candidate.too_brief
    return alike and not candidate.equivalent(best) and candidate.likelihood > best.likelihood - 2


def _differences(search: Search, best: Candidate, simplest: Candidate) -> str:
    """Whether what the plain scheme misses is a change within traces, or a lasting difference between molecules."""
    if len(best.model.offset) < 10:
        return "none" if best is simplest else "within traces" if len(best.model.offset) == 1 else "not resolved"
    apart = search.kinds_of_molecule(2)
    if best is simplest:
        return "between molecules" if apart.beats(best) else "none"
    leader = max((own for own in search.tried if not own.too_brief), key=lambda own: own.evidence)
    if len(leader.scheme.labels) > 2 * best.model.levels:
        apart = max(apart, search.kinds_of_molecule(3), key=lambda own: own.evidence)
    lead = leader.evidence - apart.evidence
    return "within traces" if lead > CLEARLY else "between molecules" if lead < -CLEARLY else "not resolved"


def _estimates(
    shown: Candidate, rivals: Sequence[Candidate], order: NDArray, search: Search, time_unit: str
) -> tuple[dict, float]:
    """The relaxation times' intervals span those of the rivals too. Also gives the p-value of a net flux."""

    def sampled(candidate: Candidate) -> tuple[NDArray, NDArray]:
        free, errors = candidate.fitted.climb.free, covariance(candidate.fitted, SIGNAL_DOUBT)
        at = free.at["rates"]
        roots = free.rates.roots(drawn(candidate.fitted.point.z[at], errors[at, at]))
        return roots[:, 0, : len(order), : len(order)] ** 2 / free.unit, errors

    (draws, errors), *others = in_threads(sampled, [shown, *rivals])
    times = np.array([banded(relaxation_times(own)) for own in (draws, *(own for own, _ in others))])
    relaxation, shares = np.array([times[0, 0], times[:, 1].min(0), times[:, 2].max(0)]), equilibrium(draws)
    flux, flux_p = _net_flux(shown, shares[..., None] * draws, search)
    with np.errstate(divide="ignore"):
        lifetime = banded(1 / draws.sum(-1))
    rate, unit = rate_bounds(shown.fitted, errors)[0], rate_unit(time_unit)
    static = static_bounds(shown.fitted, errors) if shown.model.static else np.array([0, 0, np.nan])
    shares = banded(shares) if shown.scheme.pieces == 1 else np.full((3, len(order)), np.nan)
    return {
        **with_bounds("rate", PAIR, rate[:, order[:, None], order], "rate", unit),
        **with_bounds("lifetime", ["state"], lifetime[:, order], "lifetime", time_unit),
        **with_bounds("equilibrium", ["state"], shares[:, order], "equilibrium population"),
        **with_bounds("relaxation_time", ["mode"], relaxation, "relaxation time", time_unit),
        **with_bounds("static_fraction", [], static, "share of molecules that never switch"),
        **with_bounds("net_flux", [], flux, "largest net flux along a link, per molecule", unit),
    }, flux_p


def _net_flux(shown: Candidate, flows: NDArray, search: Search) -> tuple[NDArray, float]:
    """The weaker of two tests counts: the likelihood ratio against detailed balance, and the flux's own error.

    One-way steps force a flux, so for them only the first test means anything.
    """
    from scipy.special import chdtrc

    scheme = shown.scheme
    if not scheme.cycles or scheme.balanced:
        return np.full(3, np.nan), np.nan
    net = (flows - flows.mT).reshape(len(flows), -1)
    flux = banded(net[:, net[0].argmax()])
    balanced = replace(scheme, allowed=scheme.allowed | scheme.allowed.T, fixed={}, equal=(), balanced=True)
    loss = shown.likelihood - search.fitted(balanced, shown.model, static=shown.model.static > 0).likelihood
    own = (Z95 * flux[0] / (flux[0] - flux[1] + 1e-300)) ** 2 if scheme.reversible else np.inf
    return flux, float(chdtrc(scheme.cycles, min(2 * max(loss, 0), own)))


def _candidates(
    ranked: Sequence[Candidate],
    texts: list[str],
    standing: list[str],
    best: Candidate,
    own: Candidate | None,
    time_unit: str,
) -> dict[str, xr.Variable]:
    times = np.full((len(ranked), max(len(each.scheme.labels) for each in ranked) - 1), np.nan)
    for row, each in zip(times, ranked, strict=True):
        row[: len(each.scheme.labels) - 1] = relaxation_times(each.model.rates[0])
    columns = {
        "scheme": (texts, "scheme"),
        "states": ([len(each.scheme.labels) for each in ranked], "kinetic states"),
        "rates": ([each.free_rates for each in ranked], "free rates"),
        "evidence": (
            [each.evidence - best.evidence for each in ranked],
            "evidence over the recommended scheme",
            "nats",
        ),
        "static": ([each.model.static for each in ranked], "share of molecules that never switch"),
        "standing": (standing, "how it compares"),
        "own": ([each is own for each in ranked], "whether it is the user's"),
    }
    variables = {f"candidate_{name}": variable("candidate", *parts) for name, parts in columns.items()}  # type: ignore[arg-type]
    return variables | {
        "candidate_relaxation_time": variable(("candidate", "candidate_mode"), times, "relaxation time", time_unit)
    }


def _dwell_histograms(
    ranked: Sequence[Candidate], chosen: set[Candidate], shown: Candidate, search: Search, seed: int
) -> tuple[dict[str, xr.Variable], NDArray]:
    """Whole dwells, and as many from each chosen scheme; and the levels whose dwells the shown one does not predict."""
    steps, levels = search.likelihood.steps, search.base.levels
    data = dwell_samples(steps, shown.fitted.scores.path, levels)
    longest, step = max(max(length.max(initial=0) for length, _ in data), 10 * search.step_time), search.step_time
    # A dwell is a whole number of steps, so the first bins are widened until each holds some, and scaled back.
    edges = step * (np.unique(np.round(np.exp(np.arange(0, np.log(longest / step) + 2 * _BIN, _BIN)))) - 0.5)
    widths = np.diff(np.log(edges)) / _BIN

    def counted(samples: list) -> NDArray:
        return np.array([np.histogram(length[ended], edges)[0] / widths for length, ended in samples])

    counts, predicted = counted(data), np.full((len(ranked), levels, len(widths)), np.nan)
    places = [place for place, own in enumerate(ranked) if own in chosen]
    simulated = dict(
        zip(
            places,
            in_threads(lambda place: predicted_samples(steps, ranked[place].fitted.model, seed), places),
            strict=True,
        )
    )
    for place, samples in simulated.items():
        own = counted(samples)
        predicted[place] = own * (counts @ widths / np.maximum(own @ widths, 1))[:, None]
    return {
        "dwell_time": variable("dwell_bin", np.sqrt(edges[1:] * edges[:-1]), "dwell time", steps.time_unit),
        "dwell_count": variable(("dwell_level", "dwell_bin"), counts, f"dwells per {_BIN} in ln t"),
        "dwell_predicted": variable(
            ("candidate", "dwell_level", "dwell_bin"), predicted, "the same, as the scheme predicts"
        ),
    }, np.array([differ(*pair) for pair in zip(data, simulated[ranked.index(shown)], strict=True)])


def _finding(
    scheme: Scheme, best: Candidate, simplest: Candidate, standing: list[str], variables: dict | None, differences: str
) -> str:
    size, levels = len(scheme.labels), best.model.levels
    if size == levels:
        text = (
            f"{plural(size, 'state')}, one on each level: {scheme.text}. A hidden state explains the dwells no better."
        )
    else:
        sure = "clearly" if best.evidence - simplest.evidence > 2 * _CLOSE else "somewhat"
        text = f"{size} states on {levels} levels: {scheme.text}."
        text += f" That explains the dwells {sure} better than one state on each."
    others = [
        plural(standing.count(name), noun)
        for name, noun in (("equivalent", "equivalent scheme"), ("close rival", "close rival"))
        if name in standing
    ]
    if others:
        text += f" It has {listed(others)}, so trust the relaxation times more than the links."
    if variables is not None:
        times = np.array([variables[f"relaxation_time{end}"].values for end in ("", "_low", "_high")]).T
        unit = variables["relaxation_time"].attrs["units"]
        text += f" It relaxes in {listed(with_interval(*own, positive=True) for own in times)} {unit}."
    return text + _DIFFERENCES[differences]


def _own_finding(own: Candidate, best: Candidate, standing: str) -> str:
    if standing == "equivalent":
        return "Your scheme fits as well as the best one found."
    if own.evidence > best.evidence:
        return "Your scheme has more evidence than any that was recommended."
    how = "a close rival of" if own.evidence > best.evidence - _CLOSE else "clearly worse than"
    return f"Your scheme is {how} the best one found."


def _notes(
    search: Search, shown: Candidate, variables: dict, flux_p: float, misfit: NDArray, differences: str
) -> list[Note]:
    notes, static = [], [float(variables[f"static_fraction{end}"]) for end in ("", "_low", "_high")]
    if not shown.fitted.converged:
        notes.append(Note("The search for this scheme's rates did not converge. Do not rely on them.", "wrong"))
    if differences == "between molecules":
        text = "Lasting differences between molecules explain the dwells better than any scheme does."
        notes.append(Note(text, "decide", proposing("Look for subpopulations", "find_subpopulations")))
    if misfit.any():
        notes.append(
            Note(f"This scheme does not fully predict the dwells on level {listed(np.flatnonzero(misfit) + 1)}.")
        )
    if shown.too_brief:
        text = (
            f"A hidden state of this scheme lasts under {shown.briefest:.2g} frames, and cannot be told from noise "
            "that the model misses. Shorter frames would tell."
        )
        notes.append(Note(text))
    for own in search.excursions:
        frames = search.likelihood.steps.stride / (own.back * search.step_time)
        text = (
            f"From level {own.home + 1}, molecules make excursions of about {figure(frames, 2)} frames towards level "
            f"{own.away + 1}, at {figure(own.rate, 2)} {variables['rate'].attrs['units']}."
        )
        notes.append(
            Note(f"{text} They may be noise, so they are fitted beside the scheme and are no part of it.", "record")
        )
    if static[0]:
        notes.append(Note(f"{percent(*static)} of the molecules never switch, and stand outside the scheme.", "record"))
    if flux_p < 0.01:
        flux = with_interval(*(float(variables[f"net_flux{end}"]) for end in ("", "_low", "_high")))
        text = f"There is a net flux of {flux} {variables['net_flux'].attrs['units']} around a cycle"
        notes.append(Note(f"{text} (p = {figure(flux_p, 1)}): the molecules are driven, or not at equilibrium."))
    elif np.isfinite(flux_p):
        notes.append(Note(f"No net flux around a cycle is shown (p = {figure(flux_p, 2)}).", "record"))
    return notes
