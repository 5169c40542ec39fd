def pytest_configure(config):
    """Compile the kernels once, before the test processes and their servers would each do so."""
    if not hasattr(config, "workerinput"):
        from conewright.workers.kernels import choose_cache, load_kernels

        load_kernels(choose_cache(), print)
