"""Writing a result out for other programs. The package is not named `export`, which is the public function."""

from kinetrace.exporting.folder import export, exported
from kinetrace.exporting.frames import recorded_table
from kinetrace.exporting.spreadsheets import as_csv, as_xlsx

__all__ = ["as_csv", "as_xlsx", "export", "exported", "recorded_table"]
