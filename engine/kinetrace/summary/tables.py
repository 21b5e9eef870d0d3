"""A result as plain tables."""

import json
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from kinetrace.naming import all_state_names
from kinetrace.preparation import visits
from kinetrace.store import as_result, dataset_at
from kinetrace.summary.columns import pairs_of, table_of
from kinetrace.summary.findings import shown_states
from kinetrace.summary.mechanism import rate_law_tables, scheme_tables, time_course_tables
from kinetrace.words import figure, with_interval

_STATE = {"level": "level", "noise": "noise", "occupancy": "occupancy", "lifetime": "lifetime"}
_STATE |= {"equilibrium": "equilibrium population", "free_energy": "free energy"}
_BEAD = {"rms": "RMS", "correlation_time": "correlation time", "K": "K", "B": "B"}
_POSITIVE = re.compile(r"(rate|ratio|lifetime|frame-to-frame|wander|share that never|relaxation|dissociation)\b")
_NO_EXIT = 1000  # high over low; one exit seen would leave a lifetime's interval 150 times wide
_MORE_DATA = (2, 4, 10)


def tables(result: xr.DataTree | xr.Dataset, states: int | None = None) -> dict[str, pd.DataFrame]:
    """Every table that the result has, by name. A column "x" with an interval is followed by "x low" and "x high".

    Args:
        states: which fit's states to list; by default those that later steps used, or else the recommended ones.
    """
    tree = as_result(result)
    parts = [tables_of(tree, path, states if path == "fit" else None) for path in tree.children]
    counts = [_states_of(tree, path, states) for path in tree.children]
    return {
        name: _with_names(table, all_state_names(tree).get(count))
        for part, count in zip(parts, counts, strict=True)
        for name, table in part.items()
    }


def _states_of(tree: xr.DataTree, path: str, states: int | None) -> int:
    """How many of the fit's states a step's tables list; 0 where its states are not the fit's."""
    if path == "fit":
        return states or shown_states(tree)
    return 0 if path in ("scheme", "posterior") else int(tree[path].attrs.get("states", 0))


def _with_names(table: pd.DataFrame, names: Sequence[str] | None) -> pd.DataFrame:
    for column in ("state", "from state", "to state"):
        if names and column in table:
            table.insert(list(table).index(column) + 1, f"{column} name", [names[k - 1] for k in table[column]])
    return table


def tables_of(tree: xr.DataTree, path: str, number: int | None = None) -> dict[str, pd.DataFrame]:
    """The tables of one of the root's children. `number` picks the states of a fit, or the populations."""
    node = dataset_at(tree, path)
    match path:
        case "traces":
            columns = {"name": "name", "condition": "condition", "keep": "kept", "length": "frames"}
            columns |= {"frames_used": "frames used", "snr": "signal to noise", "correlation": "D-A correlation"}
            columns |= {"bleach_steps": "bleach steps", "stoichiometry": "stoichiometry", "rejected": "rejected"}
            columns |= {"rejection_class": "class", "mean_efficiency": "mean efficiency", "baseline": "baseline"}
            columns |= {name: name.replace("_", " ") for name in ("donor_background", "acceptor_background")}
            columns |= {"relative_brightness": "relative brightness", "time_zero": "time zero"}
            if "donor" not in node:
                del columns["correlation"], columns["bleach_steps"]
            found = {"traces": table_of(node, ["trace"], columns, units=False), "files": _files(node)}
            return found | ({"visits": visits(node).to_dataframe().reset_index(drop=True)} if "bound" in node else {})
        case "fit":
            own = dataset_at(tree, f"fit/K{number or shown_states(tree)}")
            columns = {"verdict": "verdict"} | (_BEAD if "rms" in own else {"level": "level", "noise": "noise"})
            columns |= {"level_spread": "spread between molecules", "occupancy": "occupancy"}
            columns |= {"seen_in": "share of traces", "frame_lifetime": "frame-to-frame lifetime"}
            evidence = table_of(
                node,
                ["n_states"],
                {
                    "elbo": "evidence",
                    "level_evidence": "evidence for the levels",
                    "k_eff": "effective states",
                    "converged": "converged",
                },
            )
            evidence["verdicts"] = [
                ", ".join(dataset_at(tree, f"fit/K{k}")["verdict"].values) for k in node["n_states"].values
            ]
            return {"states": table_of(own, ["state"], columns), "evidence": evidence}
        case "rates":
            found = {"rates": pairs_of(node, [], {"rate": "rate"}), "lifetimes": table_of(node, ["state"], _STATE)}
            return found | _molecules(tree, node)
        case "conditions":
            columns = {
                "rate": "rate",
                "rate_ratio": "ratio to reference",
                "p_value": "adjusted p",
                "changed": "changed",
                "outcome": "outcome",
            }
            levels = {
                "n_traces": "traces",
                "mean_level": "mean level",
                "level_change": "change",
                "level_p_value": "adjusted p",
            }
            states = {"n_traces": "traces"} | _STATE
            states |= {"occupancy_changed": "occupancy changed", "level_changed": "level changed"}
            if "static_fraction" in node and node.sizes["state"] > 1 and node["static_fraction"].any():
                states |= {
                    "static_fraction": "share that never switch, in any state",
                    "static_changed": "share changed",
                }
            return {
                **({"condition_levels": table_of(node, ["condition"], levels)} if "mean_level" in node else {}),
                "condition_rates": pairs_of(node, ["condition"], columns),
                "condition_states": table_of(node, ["condition", "state"], states),
            }
        case "subpopulations":
            return _populations(tree, dataset_at(tree, f"{path}/M{number or node.attrs['recommended']}"))
        case "scheme":
            return scheme_tables(node)
        case "rate_law":
            return rate_law_tables(node)
        case "time_course":
            return time_course_tables(node, dataset_at(tree, "traces"))
        case "blur":
            return {"blur": table_of(node, ["stage"], {"through_share": "share of transitions via a middle state"})}
        case "posterior":
            return {"posterior": _posterior(node), "more_data": _more_data(node)}
        case "per_trace":
            return {f"per_trace_{name}": _each(tree, own.to_dataset()) for name, own in tree[path].children.items()}
        case "factorial":
            own = dataset_at(tree, "per_trace/vb").assign(name=dataset_at(tree, "traces")["name"].variable)
            own = own.assign({name: node[name] for name in ("genuine", "lifetime", "lifetime_low", "lifetime_high")})
            columns = {"name": "name", "genuine": "genuine", **_BEAD, "occupancy": "occupancy", "lifetime": "lifetime"}
            rates = pairs_of(node.assign(name=own["name"]), ["trace"], {"name": "name", "rate": "rate"})
            return {
                "bead_states": _filled(table_of(own, ["trace", "state"], columns), "K"),
                "bead_rates": _filled(rates, "rate"),
            }
    return {}


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The table as text, with each interval beside its value and only the digits that it supports."""
    shown = {}
    for name in map(str, table.columns):
        column = table[name]
        if f"{name} low" in table:
            rows = zip(column, table[f"{name} low"], table[f"{name} high"], strict=True)
            shown[name] = [with_interval(*row, positive=bool(_POSITIVE.match(name))) for row in rows]
        elif (name.endswith((" low", " high")) and name.rsplit(" ", 1)[0] in table) or (
            name == "changed" and "outcome" in table
        ):
            continue
        elif column.dtype.kind == "f":
            shown[name] = [
                f"{value:z.1f}" if name.startswith("evidence") and np.isfinite(value) else figure(value)
                for value in column
            ]
        else:
            shown[name] = [("no", "yes")[value] if column.dtype.kind == "b" else str(value) for value in column]
    return pd.DataFrame(shown)


def _filled(table: pd.DataFrame, title: str) -> pd.DataFrame:
    """Without the rows that only pad a trace out to the most states."""
    column = next(name for name in table.columns if name.split(" (")[0] == title)
    return table[table[column].notna()].reset_index(drop=True)


def _files(traces: xr.Dataset) -> pd.DataFrame:
    files = json.loads(traces.attrs.get("files", "[]"))
    keys = [
        "file",
        "status",
        "format",
        "columns",
        "traces",
        "frames",
        "frame_time",
        "frame_time_from",
        "note",
        "sha256",
    ]
    table = pd.DataFrame([own | {"columns": ", ".join(own.get("columns") or [])} for own in files], columns=keys)
    table = table.astype({"frame_time": float}).fillna({key: "" for key in keys if key != "frame_time"})
    return table.rename(columns={"frame_time": "frame time (s)", "frame_time_from": "frame time from"})


def _molecules(tree: xr.DataTree, node: xr.Dataset) -> dict[str, pd.DataFrame]:
    """What the model of the recording adds to the rates."""
    if "switches" not in node or tree["traces"].attrs["kind"] == "tpm":
        return {}
    named = node.assign(name=dataset_at(tree, "traces")["name"].variable)
    columns = {"static_fraction": "share that never switch", "wander": "wander", "wander_time": "wander's time"}
    return {
        "recording": table_of(node, [], columns),
        "switching": table_of(named, ["trace"], {"name": "name", "switches": "chance that it switches"}),
    }


def _populations(tree: xr.DataTree, node: xr.Dataset) -> dict[str, pd.DataFrame]:
    named = node.assign(name=dataset_at(tree, "traces")["name"].variable)
    membership = table_of(named, ["trace"], {"name": "name", "assigned": "population"})
    for m in node["population"].values:
        membership[f"probability of {m}"] = node["membership"].sel(population=m).values
    found = {
        "fractions": table_of(node, ["condition", "population"], {"fraction": "fraction"}),
        "population_rates": pairs_of(node, ["population"], {"rate": "rate"}),
        "population_states": table_of(node, ["population", "state"], _STATE),
        "membership": membership,
    }
    if "condition_rate" in node:
        found["rates_by_condition"] = pairs_of(node, ["condition", "population"], {"condition_rate": "rate"})
    return found


def _each(tree: xr.DataTree, node: xr.Dataset) -> pd.DataFrame:
    columns = {
        "name": "name",
        "states_found": "states found",
        "level": "level",
        "noise": "noise",
        "occupancy": "occupancy",
    }
    return _filled(
        table_of(node.assign(name=dataset_at(tree, "traces")["name"].variable), ["trace", "state"], columns), "level"
    )


def _posterior(node: xr.Dataset) -> pd.DataFrame:
    rows = []
    for name in ("stationary", "level", "noise", "lifetime", "transition", "rate"):
        draws, unit = node[name].values.reshape(-1, *node[name].shape[2:]), node[name].attrs["units"]
        low, high = np.quantile(draws, [0.025, 0.975], axis=0, method="nearest")
        for place in np.ndindex(low.shape):
            if name != "rate" or place[0] != place[1]:
                title = node[name].attrs["long_name"] + ("" if unit == "1" else f" ({unit})")
                states = "→".join(str(k + 1) for k in place)
                mean, ends = draws[(slice(None), *place)].mean(), [low[place], high[place]]
                if name == "lifetime" and not mean < ends[1] < _NO_EXIT * ends[0]:
                    mean = ends[1] = np.inf
                rows.append((title, states, mean, *ends))
    return pd.DataFrame(rows, columns=["quantity", "state", "mean", "mean low", "mean high"])


def _more_data(node: xr.Dataset) -> pd.DataFrame:
    """How wide each lifetime's interval would be with more data, as the ratio of its ends.

    The posterior of an exit rate is close to a Gamma distribution whose shape counts the exits seen, and that count
    grows in proportion to the data. Intervals of levels shrink with the square root of the data.
    """
    from scipy.special import gammaincinv

    exits = 1 / node["lifetime"].values.reshape(-1, node.sizes["state"]) + 1e-300
    seen = 1 / np.maximum((exits / exits.mean(0)).var(0), 1e-12)
    level = np.ptp(np.quantile(node["level"].values, [0.025, 0.975], axis=(0, 1)), axis=0)
    rows = [
        (
            f"{more}×",
            k + 1,
            level[k] / np.sqrt(more),
            np.divide(*gammaincinv(max(more * seen[k], 0.05), [0.975, 0.025])),
        )
        for more in (1, *_MORE_DATA)
        for k in range(len(seen))
    ]
    unit = node["level"].attrs["units"]
    return pd.DataFrame(
        rows, columns=["data", "state", f"width of the level's interval ({unit})", "high / low of the lifetime"]
    )
