"""One reader for price files as vendors, platforms and spreadsheets write them.

`unpack` finds the tables in a file, a grid gives each one's cells in blocks, `layout` works out what the
columns mean, and `reader` turns the blocks into rows of numbers.
"""
