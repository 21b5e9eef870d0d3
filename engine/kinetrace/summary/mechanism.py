"""The tables of kinetic schemes, rate laws and time courses."""

import numpy as np
import pandas as pd
import xarray as xr

from kinetrace.summary.columns import pairs_of, table_of
from kinetrace.words import figure

Tables = dict[str, pd.DataFrame]


def scheme_tables(node: xr.Dataset) -> Tables:
    """Kinetic states go by their labels, in columns that cannot be taken for the fit's states."""
    labels = node["label"].values
    rates = pairs_of(node, [], {"linked": "linked", "rate": "rate"})
    rates = rates[rates.pop("linked").astype(bool)].reset_index(drop=True)
    for place, end in enumerate(("from", "to")):
        rates.insert(place, end, labels[rates.pop(f"{end} state").to_numpy() - 1])
    columns = {"label": "kinetic state", "level": "level", "lifetime": "lifetime"}
    states = table_of(node, ["state"], columns | {"equilibrium": "equilibrium population"}).drop(columns="state")
    found = {
        "schemes": _ranking(node),
        "relaxation_times": table_of(node, ["mode"], {"relaxation_time": "relaxation time"}),
        "scheme_rates": rates,
        "scheme_states": states,
    }
    if np.isfinite(node["net_flux"]):
        found["net_flux"] = table_of(node, [], {"net_flux": "net flux"}).assign(p=node.attrs["flux_p_value"])
    return found


def _ranking(node: xr.Dataset) -> pd.DataFrame:
    columns = {"scheme": "scheme", "own": "yours", "standing": "standing", "states": "states", "rates": "free rates"}
    columns |= {"evidence": "evidence"}
    table = table_of(node, ["candidate"], {f"candidate_{name}": title for name, title in columns.items()})
    times = node["candidate_relaxation_time"]
    table[f"relaxation times ({times.attrs['units']})"] = [
        ", ".join(map(figure, own[~np.isnan(own)])) for own in times.values
    ]
    return table.drop(columns=["candidate"] + ["yours"] * (not table["yours"].any()))


def rate_law_tables(node: xr.Dataset) -> Tables:
    law, value = str(node.attrs["law"]), node["law_value"].attrs["units"]
    constant = {"concentration": "rate constant"}.get(law, node["rate_constant"].attrs["long_name"])
    columns = {"follows": f"depends on {law}", "rate_constant": constant, "order": "order, left free"}
    columns |= {"distance": "distance", "enthalpy": "activation enthalpy", "entropy": "activation entropy"}
    constants = pairs_of(node, [], columns)
    if law == "concentration":  # a binding rate has a unit of its own
        unit = node["rate_constant"].attrs["units"]
        constants = constants.rename(columns=lambda name: name.replace(f" ({unit})", ""))
        binding = f"1/({value} {unit[2:]})" if value != "1" else f"{unit} per unit of concentration"
        units = np.where(constants[columns["follows"]], binding, unit)
        constants.insert(list(constants).index(f"{constant} high") + 1, "unit", units)
    overall = {"dissociation_constant": "dissociation constant", "half_force": "force of half occupancy"}
    summary = table_of(node, [], overall).reindex([0]).assign(p=node.attrs["p_value"], fits=bool(node.attrs["fits"]))
    summary.insert(0, "law", law)
    return {
        "law": summary,
        "law_constants": constants,
        "law_own_rates": pairs_of(node, ["condition"], {"condition_value": law, "condition_rate": "rate"}),
        "law_levels": table_of(node, ["state"], {"level": "level"}),
    }


def time_course_tables(node: xr.Dataset, traces: xr.Dataset) -> Tables:
    states = {"level": "level", "start": "starting population", "lifetime": "lifetime", "never_left": "never left"}
    course = {"molecules": "molecules seen", "occupancy": "population", "occupancy_model": "population, model"}
    course |= {"arrived": "arrived", "arrived_model": "arrived, model"}
    populations = table_of(node, ["time", "state"], course)
    waits = {"name": "name", "first_arrival": "first arrival", "observed_until": "observed until"}
    arrivals = table_of(node.assign(name=traces["name"].variable), ["trace", "state"], waits)
    unit = node["time"].attrs["units"]
    return {
        "course_rates": pairs_of(node, [], {"rate": "rate"}),
        "course_states": table_of(node, ["state"], states),
        "course_populations": populations.rename(columns={"time": f"time ({unit})"}),
        "first_arrivals": arrivals[arrivals.iloc[:, -1].notna()].reset_index(drop=True),
    }
