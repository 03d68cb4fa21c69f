"""How much is read. Beyond these a file is refused, before it can fill the memory."""

MAX_FILE_BYTES = 500_000_000  # of a table whose wanted columns are kept in memory; also a workbook once inflated
MAX_LINE_CHARACTERS = 1_000_000  # at the hub; the agent's lines must fit one read
MAX_COLUMNS = 16_384  # a spreadsheet's own limit
MAX_WORKBOOK_BYTES = 50_000_000
MAX_SHEET_CELLS = 30_000_000  # from A1 to the last row and column in use
