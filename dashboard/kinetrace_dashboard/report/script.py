"""A Python script that makes a result again. Text from users' files enters it only through `repr`."""

import inspect
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

import kinetrace as kt
from kinetrace.naming import all_state_names
from kinetrace.preparation import saved_settings
from kinetrace.store import dataset_at
from kinetrace_dashboard import plots
from kinetrace_dashboard.report.figures import Adjusted, adjusted_figures
from kinetrace_dashboard.workspace.state import State

_STEPS: dict[str, Callable[..., Any]] = {
    "fit": kt.fit,
    "per_trace/vb": kt.fit_each,
    "per_trace/ml": kt.fit_each,
    "factorial": kt.separate_spurious,
    "blur": kt.clean_blur,
    "rates": kt.estimate_rates,
    "scheme": kt.find_scheme,
    "time_course": kt.time_course,
    "conditions": kt.compare_conditions,
    "rate_law": kt.fit_rate_law,
    "subpopulations": kt.find_subpopulations,
    "posterior": kt.sample_posterior,
}
_BY_TRACE = ("crops", "keep", "conditions", "genuine", "calibration")


def as_script(state: State) -> str:
    """It expects the data files in the folder that it is run from."""
    result = state.result
    if result is None:
        return "# Load some traces first.\n"
    lines, reading = [f"# Made by kinetrace {kt.__version__}.", "import kinetrace as kt", ""], state.settings_of("load")
    if state.sample is not None and not any(reading.values()):
        lines.append(f"result = kt.sample({state.sample!r})")
    elif state.sources:
        lines.append("# Run this in the folder that holds these files.")
        lines.append(_call(kt.load, reading, repr(_short(state.sources))))
    else:
        lines.append("# Save the result from the page as result.nc: it holds the traces.")
        lines.append('result = kt.open_result("result.nc")["traces"].to_dataset()')
        if "uncleaned_signal" in dataset_at(result, "traces"):
            lines[-1] = 'result = kt.use_cleaned(kt.open_result("result.nc"), False)["traces"].to_dataset()'
    if state.settings_of("prepare"):
        lines.append(_call(kt.prepare, saved_settings(dataset_at(result, "traces"))))
    lines += _steps(result)
    lines += [f"result = kt.name_states(result, {names!r})" for names in all_state_names(result).values()]
    lines += [
        "",
        "for step, (finding, notes) in kt.summary.findings(result).items():",
        "    print(step, finding, *notes)",
    ]
    lines.append('kt.save(result, "reproduced.nc")')
    if figures := [
        line for own in adjusted_figures(result, state.chosen_states, state.choices) for line in _saved(own)
    ]:
        lines.insert(2, "from kinetrace_dashboard import plots")
        lines += ["", "# The figures that were adjusted on the page.", *figures]
    return "\n".join([*lines, ""])


def _saved(figure: Adjusted) -> list[str]:
    drawn = _call(figure.draw, figure.arguments, into="figure = plots")
    return [
        drawn if figure.name is None else f"{drawn}[{figure.name!r}]",
        _call(plots.adjusted, figure.settings, "figure", "figure = plots"),
        f"plots.save(figure, {figure.key.replace('/', '_') + '.svg'!r})",
    ]


def _short(sources: tuple[str, ...]) -> list[str]:
    """From the folder that they share. An upload's path would show the workspace's key, so it gives its name."""
    common = Path(os.path.commonpath([Path(source).parent for source in sources]))
    paths = [Path(source).relative_to(common) for source in sources]
    return [path.name if "uploads" in path.parts else path.as_posix() for path in paths]


def _steps(result: xr.DataTree) -> list[str]:
    done = {path: json.loads(result[path].attrs["settings"]) for path in _STEPS if f"/{path}" in result.groups}
    lines = []
    if "uncleaned_signal" in dataset_at(result, "traces"):
        first = "fit" if done["blur"]["source"] == "fit" else f"per_trace/{done['blur']['source']}"
        original = json.loads(result["blur/uncleaned"].attrs["settings"])
        lines = [_call(_STEPS[first], original), _call(kt.clean_blur, done.pop("blur")), _call(kt.use_cleaned, {})]
        if done.get(first) == original:
            del done[first]
    if done.get("factorial", {}).get("calibration") == "given":
        lines.append('calibration = kt.load("calibrations")  # name the recordings that were given')
    return lines + [_call(_STEPS[path], own).replace("='given'", "=calibration") for path, own in done.items()]


def _call(
    function: Callable[..., Any], settings: Mapping[str, Any], first: str = "result", into: str = "result = kt"
) -> str:
    defaults, shown = inspect.signature(function).parameters, [first]
    for name, value in settings.items():
        default = defaults[name].default if name in defaults else None
        if value != (list(default) if isinstance(default, tuple) else default) and (
            value or default is not None or value in (0, "")
        ):
            by_trace = name in _BY_TRACE and isinstance(value, dict)
            shown.append(f"{name}={ ({int(index): own for index, own in value.items()} if by_trace else value)!r}")
    line = f"{into}.{function.__name__}({', '.join(shown)})"
    return line if len(line) <= 100 else f"{into}.{function.__name__}(\n    " + ",\n    ".join(shown) + ",\n)"
