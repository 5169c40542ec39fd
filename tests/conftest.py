import os

import pytest

from conewright.workers.imports import BLAS_ENVIRONMENT, loading
from conewright.workers.kernels import choose_cache, load_kernels

SLOW_FOLDERS = ("tests/service/", "tests/web/", "tests/client/")

os.environ.update(BLAS_ENVIRONMENT | os.environ)  # or idle threads would take the cores from the other tests


def pytest_configure(config):
    """Compile the kernels once, before the test processes and their servers would each do so."""
    if not hasattr(config, "workerinput"):
        with loading():
            load_kernels(choose_cache(), print)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    with loading():
        return (yield)


def pytest_collection_modifyitems(items):
    """The long files come first, so that no process is left with one while the others have finished."""
    items.sort(key=lambda item: not item.nodeid.startswith(SLOW_FOLDERS))
