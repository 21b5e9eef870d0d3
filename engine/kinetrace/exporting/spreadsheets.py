"""Tables as CSV and xlsx, in which text stays text."""

import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"^(?=\s*[=+\-@]|[\t\r])")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_MOST_SHEET_ROWS = 1_000_000


def as_csv(table: pd.DataFrame) -> bytes:
    """UTF-8, marked so that Excel reads it. Text that a spreadsheet would run as a formula gets a leading quote."""
    texts = [name for name, kind in table.dtypes.items() if kind.kind not in "biuf"]
    safe = table.assign(**{name: table[name].astype("category").map(_inert) for name in texts})
    return safe.rename(columns=_inert).to_csv(index=False, lineterminator="\n").encode("utf-8-sig", "backslashreplace")


def _inert(value: Any) -> Any:
    return _FORMULA.sub("'", value) if isinstance(value, str) else value


def as_xlsx(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """A table too long for a sheet goes on over further ones."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book, out = Workbook(write_only=True), io.BytesIO()

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, float) and not np.isfinite(value):
            value = None if np.isnan(value) else str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _CONTROL.sub(lambda match: f"_x{ord(match[0]):04X}_", value))
        text.data_type = "s"
        return text

    for name, table in sheets.items():
        for first in range(0, max(len(table), 1), _MOST_SHEET_ROWS):
            sheet, rows = book.create_sheet(name), table.iloc[first : first + _MOST_SHEET_ROWS]
            for row in (table.columns, *rows.itertuples(index=False)):
                sheet.append([cell(sheet, value) for value in row])
    book.save(out)
    return out.getvalue()
