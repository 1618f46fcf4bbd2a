"""Sizes past which input is refused, set well above real use so that only mistakes meet them."""

UNPACKED_BYTES = 64 * 2**30
"""What one gzip or zip file may unpack to."""

UNPACKED_RATIO = 500
"""How many times its own size an archive may unpack to, once past `UNPACKED_FREELY`."""

UNPACKED_FREELY = 256 * 2**20

IN_MEMORY_BYTES = 2 * 2**30
"""The unpacked size of a workbook or a file of JSON records, which are read whole."""

COLUMNS = 2_000
MATRIX_COLUMNS = 50_000
ROW_BYTES = 64 * 2**20
PANEL_CELLS = 50_000_000
PANEL_PERIODS = 1_200
PANEL_CATEGORIES = 60
"""How many different values a panel's covariate of text may have."""
