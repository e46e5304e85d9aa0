"""The config file. Reading it is cheap; only `components` imports the numerics."""
