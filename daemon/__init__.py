"""Time, I/O and wiring. Its public surface is the config file, the command line and the database."""

__version__ = "0.1.0"
