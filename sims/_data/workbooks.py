"""One sheet of an xlsx workbook."""

import re
import warnings
import zipfile
from typing import Any, BinaryIO

import openpyxl

from sims._data.cells import UNCOMPUTED, same_name, tidy
from sims._data.source import Source, of_rows
from sims._messages import UserError, listed


def open_workbook(file: BinaryIO, name: str, wanted: str | None) -> Source:
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = [
                sheet
                for sheet in _sheets(file, data_only=False)
                if any(cell is not None for cells in sheet.values for cell in cells)
            ]
            chosen = [s for s in sheets if wanted is None or same_name(s.title, wanted)]
            rows = _rows(file, chosen[0]) if len(chosen) == 1 else None
    except Exception as error:  # openpyxl passes on those of zipfile and of its XML parser
        raise UserError(f"{name} is damaged, or no xlsx workbook: {error}") from None
    if rows is None:
        titles = listed([f"'{sheet.title}'" for sheet in sheets]) or "none"
        raise UserError(f"{name}: choose a sheet with --sheet; those with content are {titles}")
    return of_rows(name, [(row, list(map(tidy, cells))) for row, cells in enumerate(rows, 1)])


def _sheets(file: BinaryIO, data_only: bool) -> list[Any]:
    sheets = openpyxl.load_workbook(file, read_only=True, data_only=data_only).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs state them wrongly.
    return sheets


def _rows(file: BinaryIO, sheet: Any) -> list[list[Any]]:
    rows: list[list[Any]] = []
    formulas: set[tuple[int, int]] = set()
    for cells in sheet.iter_rows():
        formulas |= {(len(rows), i) for i, cell in enumerate(cells) if cell.data_type == "f"}
        rows.append([cell.value for cell in cells])
    if formulas:
        computed = next(s for s in _sheets(file, data_only=True) if s.title == sheet.title)
        for row, cells in enumerate(computed.iter_rows()):
            for i, cell in enumerate(cells):
                if (row, i) in formulas:
                    # A formula that gives empty text has no value either, but is marked as text.
                    absent = cell.value is None and cell.data_type != "str"
                    rows[row][i] = UNCOMPUTED if absent else cell.value
        # XlsxWriter stores 0 for every formula, and asks Excel to compute them.
        settings = zipfile.ZipFile(file).read("xl/workbook.xml")
        if re.search(b'fullCalcOnLoad="(1|true)"', settings) and not any(
            rows[r][i] for r, i in formulas
        ):
            for row, i in formulas:
                rows[row][i] = UNCOMPUTED
    return rows
