"""A glimpse of each file as it was read, for showing the roles above its columns."""

from typing import Any

import numpy as np

from kinetrace.io.containers import picking
from kinetrace.io.readers.opened_file import Content
from kinetrace.io.readings import Reading

_ROWS, _COLUMNS, _CHARACTERS = 5, 24, 30


def of_reading(reading: Reading) -> dict[str, Any]:
    """The first cells of its first block by column, that block's rows, and which way it was turned."""
    columns = reading.blocks[0].columns if reading.blocks else []
    cells = [[_cell(value) for value in column[:_ROWS]] for column in columns[:_COLUMNS]]
    return {"cells": cells, "rows": len(columns[0]) if len(columns) else 0, "molecules_in": reading.molecules_in}


def of_variables(content: Content) -> dict[str, Any]:
    if not content.listed:
        return {}
    listed = [{"label": choice.label, **choice.settings} for choice in picking.choices(content.listed)]
    return {"variables": listed, "picked": [variable.path for variable in content.picked]}


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value[:_CHARACTERS]
    return "" if value is None or np.isnan(value) else f"{value:.6g}"
