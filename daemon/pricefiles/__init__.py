"""One reader for price files as vendors, platforms and spreadsheets write them.

`grids` opens a file's tables as cells, and `stamps`, `numbers` and `symbols` read cells. None of these is
peculiar to prices. `recognition` works out a table's `layout`, `reader` turns its cells into rows of numbers,
and `daily` settles what takes a whole history: identities, splits and dividends.
"""
