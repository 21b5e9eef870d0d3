"""Writes the sample files from `truth.json`. Run it after changing that file or the simulator."""

import zipfile

import pandas as pd

import kinetrace as kt
from kinetrace.exporting import recorded_table
from kinetrace.samples import FOLDER, catalogue

_WHOLE = ("donor", "acceptor", "acceptor_direct", "intensity", "x", "y")


def _text(table: pd.DataFrame) -> str:
    rounded = table.round(dict.fromkeys(_WHOLE, 0) | {"force": 3, "time (s)": 5})
    return rounded.rename(columns={"force": "force (pN)"}).to_csv(index=False, float_format="%.8g", lineterminator="\n")


def main() -> None:
    for sample in catalogue().values():
        table, path = recorded_table(kt.simulate(**sample["simulate"])), FOLDER / sample["file"]
        conditions = {
            str(name): rows.drop(columns="condition") for name, rows in table.groupby("condition", sort=False)
        }
        if path.suffix == ".csv":
            rows = conditions["all"]
            path.write_text(_text(rows if rows["molecule"].max() > 1 else rows.drop(columns="molecule")), "utf-8")
            continue
        with zipfile.ZipFile(path, "w") as archive:
            for name, rows in conditions.items():  # a file for each bead, or else a folder for each condition
                bead = "x" in rows
                folder = f"{name}/" if len(conditions) > 1 else ""
                member = zipfile.ZipInfo(f"{name}.csv" if bead else f"{folder}movie.csv")
                archive.writestr(member, _text(rows.drop(columns="molecule") if bead else rows), zipfile.ZIP_DEFLATED)


if __name__ == "__main__":
    main()
