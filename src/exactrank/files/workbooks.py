"""The sheets of a workbook, as rows of text."""

import contextlib
import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

from exactrank.files import limits
from exactrank.files.notes import listed, quoted
from exactrank.ranks.measurements import read_text

_SCANNED_BYTES = 2**22
_TAG_BYTES = 200  # the overlap of two scans, so that no tag is cut in both
_FILLED_CELL = re.compile(rb"""\sr=["']([A-Z]{1,7})(\d{1,10})["'][^<>/]{0,150}><(?!/)""")


def is_workbook(data: bytes) -> bool:
    """Whether these are the bytes of an xlsx, xlsb, ods or xls file."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(data: bytes, wanted: str | None) -> dict[str, list[list[str]]]:
    """The `wanted` sheet, given by name or number, or else every visible one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        _check_size(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
        ]
        names = names if wanted is None else [_sheet_name(book.sheet_names, wanted)]
        return {name: _rows(book.get_sheet_by_name(name)) for name in names}
    except (CalamineError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"the workbook cannot be read ({error}): save it as xlsx") from error


def _check_size(data: bytes) -> None:
    """The reader fills a dense grid, so one cell in a far corner could take all memory."""
    if not data.startswith(b"PK"):  # an xls sheet has at most 2^24 cells
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_workbook_size(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+", name):
                with archive.open(name) as part:
                    _check_extent(part, f"the workbook's {name.rpartition('/')[2].split('.')[0]}")


def _check_extent(sheet: IO[bytes], what: str) -> None:
    rows = columns = 0
    for block in _overlapping_blocks(sheet):
        with contextlib.suppress(ValueError):  # no cells in this block
            letters, digits = zip(*_FILLED_CELL.findall(block), strict=True)
            rows = max(rows, *map(int, set(digits)))
            columns = max(columns, *map(_column_number, set(letters)))
        limits.check_cells(rows, columns, what)


def _overlapping_blocks(stream: IO[bytes]) -> Iterator[bytes]:
    block = b""
    while more := stream.read(_SCANNED_BYTES):
        block = block[-_TAG_BYTES:] + more
        yield block


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**power for power, letter in enumerate(letters[::-1]))


def column_letters(index: int) -> str:
    """A spreadsheet's name for the column with this index: A, B, ..., Z, AA."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _sheet_name(names: list[str], wanted: str) -> str:
    known = {str(number): name for number, name in enumerate(names, 1)}
    known |= {name.strip().casefold(): name for name in names}
    if wanted.strip().casefold() not in known:
        raise ValueError(f"--sheet {wanted!r} is not among {listed(map(quoted, names), 30)}")
    return known[wanted.strip().casefold()]


def _rows(sheet: Any) -> list[list[str]]:
    last_row, last_column = sheet.end or (0, 0)
    limits.check_cells(last_row + 1, last_column + 1, f"sheet {quoted(sheet.name)}")
    rows = [[_as_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:  # a label merged downwards belongs to each row
            if left < len(row) and not read_text(rows[top][left]).is_readable:
                row[left] = rows[top][left]
    return rows


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A true number must not be taken for 1234 where other cells have decimal commas.
        return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)
