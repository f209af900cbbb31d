"""The limits on the size of a file. Each is far above real use, and docs/files.md states them."""

MEGABYTE = 1024 * 1024

MAX_SERIES_BYTES = 256 * MEGABYTE
MAX_TABLE_BYTES = 50 * MEGABYTE
MAX_UNPACKED_BYTES = 512 * MEGABYTE
MAX_PACKING_RATIO = 200  # real workbooks pack about 10 to 1
MAX_CELLS = 10_000_000  # of a workbook, or of a CSV that is not a series
MAX_COLUMNS = 2_000
MAX_SERIES_ROWS = 15_000_000
MAX_UNIT_DAYS = 2_000_000
MAX_FAULTS = 5_000
HEADER_SEARCH_ROWS = 100
