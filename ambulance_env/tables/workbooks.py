"""Spreadsheets. openpyxl streams .xlsx, and calamine reads .xls, .xlsb and .ods."""

import warnings
import zipfile
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from itertools import islice
from typing import BinaryIO

from ambulance_env.errors import InputError
from ambulance_env.tables import archives
from ambulance_env.tables.cells import cell_text
from ambulance_env.tables.source import Row, Source
from ambulance_env.tables.text import MAX_LINES

XLS = b"\xd0\xcf\x11\xe0"
"""The bytes that an .xls file starts with, as does any workbook that has a password."""

_Sheets = dict[str, Callable[[], Iterable[Sequence[object]]]]
"""For each visible sheet's title, a function that gives its rows from the top."""


def is_workbook(members: Sequence[str]) -> bool:
    """Return whether a zip that holds these files is a workbook, and not an archive."""
    return "[Content_Types].xml" in members or {"mimetype", "content.xml"} <= set(members)


def read_rows(source: Source) -> Generator[Row, None, None]:
    """Yield the rows of the visible sheet that has the most cells in its first 1,000 rows."""
    try:
        with ExitStack() as stack:
            sheets = _open_sheets(source, stack)
            sizes = {
                title: sum(cell not in (None, "") for row in islice(rows(), 1000) for cell in row)
                for title, rows in sheets.items()
            }
            title = max(sizes, key=sizes.__getitem__)
            if sum(map(bool, sizes.values())) > 1:
                warnings.warn(
                    f"{source.path} has several sheets, and only the fullest, {title!r}, was read.",
                    stacklevel=2,
                )
            for line, row in enumerate(islice(sheets[title](), MAX_LINES), 1):
                yield line, list(map(cell_text, row))
    except InputError:
        raise
    except Exception as error:  # The libraries raise many kinds for a damaged file.
        raise InputError(
            f"{source.path} is not a readable workbook. Remove any password, or save it as CSV."
        ) from error


def _open_sheets(source: Source, stack: ExitStack) -> _Sheets:
    # The libraries get a stream, since they would tell the format from a file's name.
    file = stack.enter_context(source.content.open("rb"))
    if file.read(len(XLS)) == XLS:
        return _calamine_sheets(file)
    with zipfile.ZipFile(file) as archive:
        size = sum(member.file_size for member in archive.infolist())
        is_xlsx = {"content.xml", "xl/workbook.bin"}.isdisjoint(archive.namelist())
    if size > archives.MAX_UNPACKED_BYTES:
        raise InputError(
            f"{source.path} unpacks to {size / 1e6:,.0f} MB, and the limit is "
            f"{archives.MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Save it as CSV."
        )
    return _openpyxl_sheets(file, stack) if is_xlsx else _calamine_sheets(file)


def _openpyxl_sheets(file: BinaryIO, stack: ExitStack) -> _Sheets:
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):
        book = stack.enter_context(closing(load_workbook(file, read_only=True, data_only=True)))
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in visible:
        sheet.reset_dimensions()  # Some programs record a wrong size.
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in visible}


def _calamine_sheets(file: BinaryIO) -> _Sheets:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def rows(title: str) -> Iterable[Sequence[object]]:
        return book.get_sheet_by_name(title).to_python(skip_empty_area=False)

    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    return {title: partial(rows, title) for title in visible}
