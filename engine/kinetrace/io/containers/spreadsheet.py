"""Excel workbooks. Each sheet becomes tab-separated text, and is then read as any text table is."""

import io
import re
import warnings
from typing import Any

from kinetrace.errors import InputError
from kinetrace.io import limits
from kinetrace.io.readings import NotTraces

_DECIMAL_COMMA = re.compile(r"[-+]?(?:0|\d{4,}),\d+|[-+]?\d+,(?:\d{1,2}|\d{4,})")


def sheets(data: bytes) -> list[tuple[str, str]]:
    """The title and text of each visible sheet that holds anything."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which are not needed
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            found = [(sheet.title, _text(sheet)) for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except InputError:
        raise
    except Exception as error:  # openpyxl reports damage through many exception types
        raise InputError(f"the workbook is damaged or cut short ({error}).") from None
    found = [(title, text) for title, text in found if text.strip()]
    if not found:
        raise NotTraces("the workbook is empty.")
    return found


def _text(sheet: Any) -> str:
    sheet.reset_dimensions()  # the size that a sheet claims is often wrong
    lines, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        cells += len(row) or limits.VALUES // 2_000_000  # an empty row counts too; Excel has about a million rows
        limits.check(cells, limits.VALUES, "cells or more")
        lines.append([_cell(value) for value in row])
    width = max(map(len, lines), default=0)
    limits.check(width * len(lines), limits.VALUES, "cells")
    return "\n".join("\t".join(line + [""] * (width - len(line))) for line in lines)


def _cell(value: Any) -> str:
    if value is None:
        return ""
    text = " ".join(str(value).split())
    if isinstance(value, str) and _DECIMAL_COMMA.fullmatch(text):
        return text.replace(",", ".")
    return '"' + text.replace('"', '""') + '"' if re.search(r'["|;]', text) and not text[0].isdigit() else text
