"""The methods paragraph of a report, with the papers behind the steps that were used."""

import json

import xarray as xr

import kinetrace as kt
from kinetrace.store import dataset_at

_PAPERS = {
    "eb": "van de Meent JW, Bronson JE, Wiggins CH, Gonzalez RL (2014). Empirical Bayes methods enable advanced "
    "population-level analyses of single-molecule FRET experiments. Biophys J 106:1327.",
    "vb": "Bronson JE, Fei J, Hofman JM, Gonzalez RL, Wiggins CH (2009). Learning rates and states from biophysical "
    "time series: a Bayesian approach to model selection and single-molecule FRET data. Biophys J 97:3196.",
    "gibbs": "Chodera JD, Keller B, Elms PJ, Noé F, Kaiser CM, et al. (2015). Bayesian hidden Markov model analysis "
    "of single-molecule force spectroscopy: characterizing kinetics under measurement uncertainty.",
    "tpm": "Lindén M, Johnson S, van de Meent JW, Phillips R, Wiggins CH (2013). vbTPM user guide and manual.",
}
_LAWS = {
    "concentration": "first-order binding",
    "force": "Bell's law",
    "temperature": "Eyring's equation",
}
_FACTORS = {  # each with the value at which it changes nothing
    "leakage": ("leakage", 0),
    "direct_excitation": ("direct excitation", 0),
    "gamma": ("γ", 1),
    "beta": ("β", 1),
}


def methods(result: xr.DataTree) -> tuple[str, list[str]]:
    """The paragraph, and the references that its numbers point to."""
    cited: list[str] = []

    def cite(key: str) -> str:
        cited.extend([key] * (key not in cited))
        return f"[{cited.index(key) + 1}]"

    def settings(path: str) -> dict:
        return dict(json.loads(result[path].attrs["settings"]))

    traces, steps = result["traces"].attrs, kt.summary.findings(result)
    text = [f"Traces were analysed with kinetrace {result.attrs['kinetrace_version']}."]
    if "finding" in traces:
        text.append(f"After preparation the data in use were {traces['finding']}.")
    factors = {name: traces.get(f"applied_{key}", none) for key, (name, none) in _FACTORS.items()}
    if applied := [f"{name} {factors[name]:.3g}" for name, none in _FACTORS.values() if factors[name] != none]:
        text.append(f"Intensities were corrected with these factors: {', '.join(applied)}.")
    if traces["kind"] == "tpm":
        text.append(f"Bead positions were modelled as diffusion about the anchor, in blocks of frames {cite('tpm')}.")
    recorded = "fit" in steps and any("model" in own.attrs for own in result["fit"].children.values())
    if "fit" in steps:
        counts, learned = settings("fit")["states"], result["fit"].attrs["method"] == "eb"
        how = f"empirical Bayes {cite('eb')}" if learned else f"variational Bayes {cite('vb')}, pooling all traces"
        text.append(f"Hidden Markov models with {counts[0]} to {counts[-1]} states were fitted by {how}.")
        if recorded:
            text.append(
                "States were decided by a hidden Markov model in continuous time that allows for the camera's "
                "exposure, a slow wander within each state, noise that follows the brightness, stray frames, levels "
                "that shift between molecules, and molecules that never switch. A level counted as a state if it "
                "gained evidence and lay clear of its neighbours."
            )
        else:
            text.append(
                "The recommended model was the best supported one with no state attributable to camera blur, outliers, "
                "few molecules or the splitting of a level."
            )
        if result["fit"].attrs.get("continuum"):
            text.append("The levels formed a continuum, so each molecule is described by its mean level.")
    for method, name in (("vb", "maximum evidence"), ("ml", "maximum likelihood")):
        if f"per_trace/{method}" in steps:
            text.append(f"Each trace was fitted on its own by {name} {cite('vb')}.")
    if "factorial" in steps:
        text.append(f"Spurious states were separated from genuine ones by a factorial model {cite('tpm')}.")
    if "blur" in steps:
        copy = (
            "the signal that later steps used"
            if "uncleaned_signal" in dataset_at(result, "traces")
            else "a copy of the signal"
        )
        text.append(f"In {copy}, one-frame visits between two levels were moved to the nearer level {cite('vb')}.")
    if rated := [step for step in ("rates", "conditions", "subpopulations") if step in steps]:
        attrs = result[rated[0]].attrs
        text.append(
            f"Rates between {attrs['states']} states maximise the likelihood of a continuous-time Markov chain whose "
            f"signal is averaged over {100 * attrs['exposure']:.0f} % of each frame. Their 95 % intervals come from "
            "the likelihood's curvature, widened by the scatter between molecules where that was larger."
        )
    if "scheme" in result.children:
        text.append(_scheme(settings("scheme")))
    if "time_course" in result.children:
        zero = "each trace's time zero" if "time_zero" in dataset_at(result, "traces") else "the start of each crop"
        text.append(
            f"Populations were followed from {zero}, with free starting populations. Waits for the first arrival in a "
            "state that bleaching cut short were counted as censored (Kaplan and Meier)."
        )
    if "rate_law" in result.children:
        text.append(_rate_law(settings("rate_law")))
    if "conditions" in steps:
        text.append(_comparison(dataset_at(result, "conditions")))
        text.append(f"For the spread between its molecules, each condition had its own prior {cite('eb')}.")
    if "subpopulations" in steps:
        text.append(f"Subpopulations were sought with mixtures of priors {cite('eb')}.")
    if "posterior" in steps:
        own = settings("posterior")
        text.append(
            f"The posterior was sampled by {own['chains']} Gibbs chains of {own['draws']} draws, "
            f"{'with' if own['detailed_balance'] else 'without'} detailed balance {cite('gibbs')}."
        )
    return " ".join(text), [_PAPERS[key] for key in cited]


def _scheme(settings: dict) -> str:
    text = (
        f"Kinetic schemes of up to {settings['most_states']} states on {settings['states']} levels, in which states "
        "may share a level, were searched and ranked by their evidence."
    )
    return text + (f" The scheme “{settings['scheme']}” was fitted as given." if settings["scheme"] else "")


def _rate_law(settings: dict) -> str:
    law = _LAWS[settings["law"]] + (f" at {settings['temperature']:g} K" if settings["law"] == "force" else "")
    return (
        f"All conditions were fitted at once, with shared levels and rates that follow {law}. That fit was tested "
        "against one in which each condition has its own rates."
    )


def _comparison(node: xr.Dataset) -> str:
    """A saved result may come from before the test by permutation, which stores an `outcome`."""
    if "own_level" in node:
        tested = "Distributions of the molecules' mean levels were compared by permuting molecules between conditions"
    elif "outcome" in node:
        tested = "A change in a rate was claimed only if both a Wald test and a permutation of molecules showed it"
    else:
        tested = "Rates were compared by their ratios"
    return f"{tested}; tests were adjusted by Holm's method."
