"""What the reader refuses, so that a slip or a wrong file cannot exhaust the machine."""

MAX_BYTES = 400_000_000  # of one file, packed or unpacked
MAX_TABLE_CELLS = 80_000_000
MAX_LOCATIONS = 5_000
MAX_DAYS = 11_000  # thirty years
MAX_LOCATION_DAYS = 10_000_000
