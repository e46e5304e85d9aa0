"""The read-only dashboard, its API, and the same page as one file."""
