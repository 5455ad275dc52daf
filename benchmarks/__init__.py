"""The commands behind docs/figures.md."""

import os

# As in the gemd command. It must be set before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
