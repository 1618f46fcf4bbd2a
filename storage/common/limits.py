"""Sizes past which input is refused, set well above real use so that only mistakes meet them."""

from storage.common.errors import InputError

UNPACKED_BYTES = 64 * 2**30
"""What one gzip or zip file may unpack to."""

UNPACKED_RATIO = 500
"""How many times its own size an archive may unpack to, once past `UNPACKED_FREELY`."""

UNPACKED_FREELY = 256 * 2**20

IN_MEMORY_BYTES = 2 * 2**30
"""The unpacked size of a workbook or a file of JSON records, which are read whole."""

COLUMNS = 2_000
MATRIX_COLUMNS = 50_000
NESTING = 64
"""The levels to which JSON, XML or a geometry may nest."""

CELLS_OUTSIDE_TABLE = 17_000_000
"""A workbook's cells that lie in empty rows or columns, above or to the left of some value."""

UNWRITTEN_CELLS = 20_000_000
"""All the cells that reading a workbook makes room for, beyond those that the file spells out."""

REPEATED_CELLS, REPEATED_RATIO = 1_000_000, 10
"""An ods sheet may repeat values into so many cells, and so many more for each value it has."""

ROW_BYTES = 64 * 2**20
PANEL_CELLS = 50_000_000
PANEL_PERIODS = 1_200
PANEL_CATEGORIES = 200
"""How many different values a panel's covariate of text may have."""


def require_few_columns(count: int) -> None:
    if count > COLUMNS:
        raise InputError(
            f"it has {count:,} columns, and the limit is {COLUMNS:,}. If it is a matrix of pairs, "
            "set `matrix`; otherwise check `delimiter`, or drop some columns."
        )
