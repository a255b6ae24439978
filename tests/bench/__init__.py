import os

# As in the tools. An idle BLAS thread spins, which would count as our CPU time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
