"""How large a price file may be. A year of COTAHIST or a day of B3's trades is about 0.7 GiB."""

FILE_BYTES = 2 << 30
UNPACKED_BYTES = 4 << 30
PACKING_RATIO = 200  # prices pack about tenfold
ANY_RATIO_BYTES = 32 << 20  # up to this size the ratio is not looked at
ARCHIVE_MEMBERS = 20_000
WORKBOOK_BYTES = 512 << 20  # unpacked
CELLS = 1_000_000_000  # of a Parquet file
LINE_BYTES = 1 << 20
COLUMNS = 30_000
SYMBOLS = 100_000
SYMBOL_LENGTH = 64


def in_words(count: int) -> str:
    return f"{count >> 30} GiB" if count >= 1 << 30 else f"{count >> 20} MiB"
