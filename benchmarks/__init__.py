"""Speed beside the peers. Run with `make bench`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the daemon does; it holds for the peers too
