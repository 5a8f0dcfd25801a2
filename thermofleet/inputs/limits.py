"""The most that is read. Each is checked before the memory for it is taken."""

SCENARIO_MB = 100
CASE_MB = 50
DATA_MB = 200
WORKBOOK_UNPACKED_MB = 200
ROWS = 2_000_000
COLUMNS = 5_000
