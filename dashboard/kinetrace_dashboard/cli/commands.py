"""What the commands do."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import click
import pandas as pd
import xarray as xr
from tqdm import tqdm

import kinetrace as kt
from kinetrace.arguments import chosen_fit
from kinetrace.io import is_saved_result
from kinetrace.laws import law_for
from kinetrace.running import Progress, watching_compiler
from kinetrace.store import as_result, dataset_at
from kinetrace.traces import condition_order
from kinetrace_dashboard.cli.preparing_flags import PREPARING
from kinetrace_dashboard.cli.reading_flags import READING

_PRINTED = {
    "fit": ("evidence", "states"),
    "rates": ("rates", "lifetimes", "recording"),
    "scheme": ("schemes", "relaxation_times", "scheme_rates", "scheme_states"),
    "time_course": ("course_rates", "course_states"),
    "conditions": ("condition_rates", "condition_levels"),
    "rate_law": ("law", "law_constants"),
    "subpopulations": ("fractions", "population_rates"),
    "posterior": ("posterior",),
    "factorial": ("bead_states", "bead_rates"),
}


def info(files: Sequence[str], as_json: bool, **options: Any) -> None:
    saved = len(files) == 1 and is_saved_result(files[0])
    result = kt.open_result(files[0]) if saved else as_result(kt.load(list(files), **reading_arguments(options)))
    if not as_json and not saved:
        read = kt.summary.tables_of(result, "traces")["files"].drop(columns="sha256")
        alike = read.groupby(
            ["status", "format", "columns", "frame time (s)", "frame time from", "note"], dropna=False, sort=False
        )
        for (status, format, columns, time, source, note), rows in alike:
            more = f" and {len(rows) - 1} more" * (len(rows) > 1)
            how = f" as {format} ({columns}); frame time {f'{time:g} s, from {source}' if time > 0 else 'unknown'}"
            click.echo(f"{rows['file'].iloc[0]}{more}: {status}{how if status == 'read' else ''}. {note}")
    _print(result, as_json)


def fit(files: Sequence[str], output: str | None, scheduler: str | None, as_json: bool, **options: Any) -> None:
    if output is not None:
        _check_target(output, files)
    reading, preparing = (
        reading_arguments(options),
        {name: options[name] for name in PREPARING if options[name] is not None},
    )
    if preparing and not options["prepare"]:
        raise kt.InputError(
            f"--{next(iter(preparing)).replace('_', '-')} is part of preparing, so it cannot go with --no-prepare."
        )

    def read(paths: Sequence[str]) -> xr.Dataset:
        with _bar() as progress:
            traces = kt.load(list(paths), **reading, progress=progress)
            saved = json.loads(traces.attrs.get("prepare_settings", "{}"))
            return kt.prepare(traces, **saved | preparing, progress=progress) if options["prepare"] else traces

    with executor_at(scheduler) as executor:
        result = as_result(read(files))
        calibration = read(options["calibration"]) if options["calibration"] else None
        labels = condition_order(dataset_at(result, "traces"))
        # As a list, so that a flag that cannot be used is refused before the first fit.
        for step, arguments in list(_steps(options, executor, calibration, labels)):
            with _bar() as progress:
                result = step(result, **arguments, progress=progress)
            if output is not None:  # after each step, so that a later one's error loses nothing
                kt.save(result, output)
    _print(result, as_json)


def _steps(
    o: dict[str, Any], executor: Any, calibration: xr.Dataset | None, labels: list[str]
) -> Iterator[tuple[Any, dict[str, Any]]]:
    later = {"states": o["use_states"], "exposure": "auto" if o["exposure"] is None else o["exposure"]}
    seeded = {"seed": o["seed"], "executor": executor}
    yield kt.fit, {"states": o["states"], "method": o["method"], "prior": _json(o["prior"], "--prior"), **seeded}
    for method in dict.fromkeys([*o["per_trace"], *["vb"] * o["beads"]]):
        yield kt.fit_each, {"method": method, **seeded}
    if o["beads"]:
        yield kt.separate_spurious, {"calibration": calibration}
    if o["rates"] or o["forbid"] or o["bleaching_rate"]:
        yield (
            kt.estimate_rates,
            later
            | {
                "forbid": o["forbid"],
                "bleaching_rate": o["bleaching_rate"],
                "detailed_balance": bool(o["detailed_balance"]),
            },
        )
    if o["conditions"] or o["reference"]:
        yield kt.compare_conditions, later | {"reference": o["reference"]}
    yield from _mechanism_steps(o, labels)
    if o["subpopulations"]:
        yield kt.find_subpopulations, later | {"populations": o["populations"], "shared": not o["per_condition"]}
    if o["blur"]:
        yield kt.clean_blur, {"states": o["use_states"]}
    if o["posterior"]:
        balanced = o["detailed_balance"] is not False
        yield (
            kt.sample_posterior,
            {"states": o["use_states"], "draws": o["draws"], "detailed_balance": balanced, **seeded},
        )


def _mechanism_steps(o: dict[str, Any], labels: list[str]) -> Iterator[tuple[Any, dict[str, Any]]]:
    """A flag that belongs to one of these steps asks for that step."""

    def given(**arguments: Any) -> dict[str, Any]:
        return {name: value for name, value in arguments.items() if value not in (None, ())}

    states = {"states": o["use_states"]}
    if (own := given(scheme=o["scheme"], most_states=o["scheme_states"])) or o["find_scheme"]:
        yield kt.find_scheme, states | own | {"seed": o["seed"]}
    if (own := given(condition=o["course_condition"])) or o["time_course"]:
        yield kt.time_course, states | own
    values = _json(o["law_values"], "--law-values")
    own = given(values=values, unit=o["law_unit"], temperature=o["law_temperature"], follow=o["follow"])
    if own or o["rate_law"]:
        law = law_for(labels) if o["rate_law"] in (None, "auto") else o["rate_law"]
        if law is None:
            raise kt.InputError(
                f"The conditions' names ({', '.join(labels)}) suggest no rate law. "
                "Give --rate-law concentration, force or temperature, and their numbers in --law-values."
            )
        yield kt.fit_rate_law, states | own | {"law": law}


def export(result: str, output: str, states: int | None, figures: str | None) -> None:
    tree = kt.open_result(result)
    count = len(kt.export(tree, output, states))
    if figures is not None:
        from kinetrace_dashboard import plots
        from kinetrace_dashboard.plots.printing import as_file

        size = states or (kt.summary.shown_states(tree) if "fit" in tree.children else None)
        for step in tree.children:
            for name, plot in plots.figures_of(tree, step, size).items():
                for kind in (figures, "csv"):
                    _write(Path(output, f"figure_{step}_{name}.{kind}"), as_file(plot, kind))
                    count += 1
    click.echo(f"Wrote {count} files to {output}")


def report(result: str, output: str, states: int | None) -> None:
    from kinetrace_dashboard.report.document import report as as_html

    _check_target(output, [result])
    tree = kt.open_result(result)
    if states is not None:
        chosen_fit(tree, states)
    _write(Path(output), as_html(tree, states).encode())
    click.echo(f"Wrote {output}")


def simulate(output: str, rates: str | None, bleach_time: float | None, settings: str | None, **options: Any) -> None:
    from kinetrace.exporting import as_csv, recorded_table

    _check_target(output, [])
    options |= {"donor_bleach_time": bleach_time, "acceptor_bleach_time": bleach_time}
    arguments = (_json(settings, "--settings") or {}) | {
        name: value for name, value in options.items() if value is not None
    }
    try:
        if rates is not None:
            arguments["rates"] = [[float(rate) for rate in row.split(",")] for row in rates.split(";")]
        traces = kt.simulate(**arguments)
    except (TypeError, ValueError) as error:
        raise kt.InputError(f"These settings cannot be simulated: {error}") from error
    path = Path(output)
    if path.suffix == ".nc":
        kt.save(traces, path)
    else:
        _write(path, as_csv(recorded_table(traces).round(6)))
        truth = {"simulate": arguments} | {
            name: traces[name].values.tolist() for name in traces if str(name).startswith("true_")
        }
        _write(path.with_suffix(".truth.json"), json.dumps(truth).encode())
    click.echo(f"Wrote {traces.sizes['trace']} traces to {output}")


def _print(result: xr.DataTree, as_json: bool) -> None:
    findings, traces = kt.summary.findings(result), dataset_at(result, "traces")
    tables = {step: kt.summary.tables_of(result, step) for step in _PRINTED if step in result.children}
    if as_json:
        whole: dict[str, Any] = {
            "kind": traces.attrs["kind"],
            "traces": traces.sizes["trace"],
            "frames": traces.sizes["frame"],
        }
        whole["frame_time"] = traces.attrs["frame_time"] if traces.attrs["frame_time"] > 0 else None
        whole["files"] = json.loads(traces.attrs.get("files", "[]"))
        if "fit" in result.children:
            whole |= {"recommended": int(result["fit"].attrs["recommended"]), "reason": result["fit"].attrs["reason"]}
        whole["findings"] = {path: {"finding": finding, "notes": notes} for path, (finding, notes) in findings.items()}
        whole["tables"] = {
            name: _records(own[name]) for step, own in tables.items() for name in _PRINTED[step] if name in own
        }
        click.echo(json.dumps(whole))
        return
    for path, (finding, notes) in findings.items():
        click.echo("\n".join([f"\n{finding}", *(f"  Note: {note}" for note in notes)]))
        for name in _PRINTED.get(path, ()):
            if len(tables[path].get(name, ())):
                click.echo(f"\n{kt.summary.readable(tables[path][name]).to_string(index=False)}")


def _records(table: pd.DataFrame) -> Any:
    return json.loads(table.to_json(orient="records", double_precision=15))


def reading_arguments(options: dict[str, Any]) -> dict[str, Any]:
    given = {name: options[name] for name in READING} | {"overrides": _json(options["overrides"], "--overrides")}
    return given | {"columns": options["columns"] and [role.strip() for role in options["columns"].split(",")]}


def _json(text: str | None, flag: str) -> dict[str, Any] | None:
    try:
        value = None if text is None else json.loads(text)
    except json.JSONDecodeError as error:
        raise kt.InputError(f"{flag} is not valid JSON: {error}.") from error
    if not isinstance(value, dict | None):
        raise kt.InputError(f"{flag} must be a JSON object in braces.")
    return value


def _check_target(output: str, inputs: Sequence[str]) -> None:
    target = Path(output).resolve()
    if target.is_dir() or not target.parent.is_dir():
        raise kt.InputError(
            f"{output}: cannot be written ({'it is a folder' if target.is_dir() else 'no such folder'})."
        )
    if any(target == Path(name).resolve() for name in inputs):
        raise kt.InputError(f"{output}: is also the input, which would be lost. Choose another name.")


def _write(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise kt.InputError(f"{path}: cannot be written ({error.strerror}).") from error


@contextmanager
def _bar() -> Iterator[Progress]:
    """A progress bar on standard error, if that is a terminal."""
    with tqdm(total=100, disable=None, leave=False, bar_format="{percentage:3.0f} %|{bar:25}| {desc}") as bar:

        def progress(fraction: float, message: str) -> None:
            bar.n = 100 * fraction
            bar.set_description_str(message)

        with watching_compiler(lambda active: bar.set_description_str("Compiling, which happens once" * active)):
            yield progress


def executor_at(scheduler: str | None) -> Any:
    if scheduler is None:
        return nullcontext()
    try:
        from distributed import Client

        return Client(scheduler, timeout=10, set_as_default=False)
    except ImportError:
        raise kt.InputError("--scheduler needs Dask: pip install 'kinetrace[dask]'.") from None
    except (OSError, ValueError) as error:
        raise kt.InputError(f"No Dask scheduler answers at {scheduler} ({error}).") from error
