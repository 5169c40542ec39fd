import os

from conewright.workers.imports import BLAS_ENVIRONMENT, loading
from conewright.workers.kernels import choose_cache, load_kernels

os.environ.update(BLAS_ENVIRONMENT | os.environ)  # or idle threads would take the cores from the other tests


def pytest_configure(config):
    """Compile the kernels once, before the test processes and their servers would each do so."""
    if not hasattr(config, "workerinput"):
        with loading():
            load_kernels(choose_cache(), print)
