"""What a caller of `solve` sees: records, limits, refusals and honest statuses."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from conewright.solver import MemoryLimitError, Options, ProblemError, Resources, parse_problem, solve, verify
from conewright.solver.methods.choice import choose_method
from conewright.solver.methods.conic.gauge import Reading
from conewright.solver.methods.conic.progress import StallWatch
from tests.solver import planted

CASES = Path(__file__).parents[3] / "shared" / "cases" / "convex.jsonl"


def mixed(**shape):
    return parse_problem(planted.with_optimum(3, ["lp", "soc", "psd"], **shape)[0])


@pytest.mark.parametrize("shape", [{}, {"matrix_variable": 12, "n": 2}], ids=["as stated", "through the dual"])
@pytest.mark.parametrize("seed", range(4))
def test_records_are_numbered_and_in_the_users_sense(shape, seed):
    records = []
    result = solve(parse_problem(planted.with_optimum(seed, ["lp"], **shape)[0]), on_iteration=records.append)
    assert [record.iteration for record in records] == list(range(result.iterations + 1))
    assert records[-1].primal_objective == pytest.approx(result.objective, rel=1e-6)
    assert records[-1].dual_objective == pytest.approx(result.dual_objective, rel=1e-6)
    assert 0 < records[0].seconds < records[-1].seconds < result.solve_seconds


@pytest.mark.parametrize(
    ("options", "stop", "status"),
    [
        (Options(max_iter=2), None, "iteration_limit"),
        (Options(time_limit=1e-9), None, "time_limit"),
        (Options(), lambda: True, "cancelled"),
    ],
)
def test_a_stopped_solve_returns_its_best_point_with_true_errors(options, stop, status):
    problem = mixed()
    result = solve(problem, options, should_stop=stop)
    assert (result.status, result.certificate.verified) == (status, False)
    assert result.iterations <= 2 and np.isfinite(result.x).all()
    assert verify(problem, result).errors == result.certificate.errors


def test_an_accuracy_beyond_reach_is_not_claimed():
    result = solve(mixed(), Options(tol=1e-30, accept=1e-30))
    assert result.status in ("inaccurate", "numerical_error")
    assert result.certificate.worst_error < 1e-9


def test_a_problems_own_options_hold_unless_others_are_given():
    problem = parse_problem(planted.with_optimum(3, ["lp", "soc"])[0] | {"options": {"max_iter": 1}})
    assert solve(problem).status == "iteration_limit"
    assert solve(problem, Options()).status == "optimal"


def test_a_falling_mu_is_progress_while_the_relative_gap_stays_near_one():
    watch, slow = StallWatch(), Reading(1.0, -1e6, 0.0, 0.0, 0.99, 1.0, 0.99, 1.0, True, np.inf, False)

    def stalled(reading):
        watch.observe(reading, accurate=True)
        return watch.stalled(reading, acceptable=False)

    assert not any(stalled(slow._replace(mu=0.9**count)) for count in range(60))
    assert any(stalled(slow) for _ in range(30))


def test_a_loose_tolerance_stops_early():
    rough, exact = solve(mixed(), Options(tol=1e-2)), solve(mixed())
    assert rough.status == "optimal" and rough.iterations < exact.iterations


@pytest.mark.parametrize("size", [1e300, 1e-300, 1e160])
def test_extreme_numbers_end_in_a_status(size):
    for seed in range(6):
        spec, _ = planted.with_optimum(seed, ["lp", "soc"], curved=seed % 2)
        spec["blocks"][seed % 2]["A"][0] *= size
        spec["c"][0] *= size
        problem = parse_problem(spec)
        result = solve(problem)
        assert result.certificate.verified == (result.status in ("optimal", "infeasible", "unbounded"))


def theta_like(edges, size=200):
    row, col = (index[:edges] for index in np.triu_indices(size, 1))
    nodes = np.arange(size)
    F = {"var": np.r_[0 * nodes, 1 + np.arange(edges)], "row": np.r_[nodes, row], "col": np.r_[nodes, col]}
    block = {"type": "psd", "size": size, "F0": -np.ones((size, size)), "F": F | {"value": np.ones(size + edges)}}
    return parse_problem({"c": np.eye(1, edges + 1)[0], "blocks": [block]})


def test_a_schur_complement_that_would_not_fit_is_refused_with_the_figure_or_avoided():
    problem, small = theta_like(10_000), Resources(memory=300_000_000)
    with pytest.raises(MemoryLimitError, match=r"about 80\d\.\d MB .* 300\.0 MB"):
        solve(problem, Options(method="conic"), resources=small)
    assert choose_method(problem, Options(), small) == "matrix_free"
    assert choose_method(problem, Options(), Resources(memory=4 << 30)) == "conic"


def test_a_sparse_factor_that_would_not_fit_is_refused_before_it_is_allocated():
    rng, n = np.random.default_rng(0), 8000
    entries = {
        "shape": [n // 2, n],
        "row": rng.integers(n // 2, size=5 * n),
        "col": np.tile(np.arange(n), 5),
        "value": np.ones(5 * n),
    }
    problem = parse_problem({"c": np.ones(n), "lower": 0, "blocks": [{"type": "lp", "A": entries, "equals": 1}]})
    with pytest.raises(MemoryLimitError):
        solve(problem, Options(method="conic"), resources=Resources(memory=25_000_000))


def test_a_nonconvex_problem_is_refused_by_the_conic_method_naming_the_place():
    problem = parse_problem({"c": [0], "blocks": [{"type": "quad", "P": [[2]], "lower": 1}]})
    with pytest.raises(ProblemError, match=r"blocks\[0\]\.P .* not convex"):
        solve(problem, Options(method="conic"))
    assert choose_method(problem, Options(), Resources()) == "nlp"


def test_small_problems_run_on_one_thread_and_the_setting_is_restored():
    def threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    before, during = threads(), set()
    solve(mixed(), Options(max_iter=1), lambda _: during.update(threads()))
    assert during == {1} and threads() == before


def test_warming_up_leaves_no_kernel_to_compile_during_a_solve():
    script = """
import gc, numba
from conewright.solver import parse_problem, solve
from conewright.solver.warmup import warm_up
from tests.solver import planted
def compiled():
    kernels = [k for k in gc.get_objects() if type(k) is numba.core.registry.CPUDispatcher and k.stats.cache_path]
    return {(k.py_func.__module__, k.__name__): len(k.signatures) for k in kernels}
warm_up()
before = compiled()
for seed, kinds in enumerate([["lp"], ["soc", "quad"], ["large psd", "rsoc", "psd"]]):
    solve(parse_problem(planted.with_optimum(seed, kinds, n=90, curved=seed == 1)[0]))
    solve(parse_problem(planted.infeasible(seed, kinds, matrix_variable=8)))
print([name for name, count in compiled().items() if count != before.get(name) or not count])
"""
    output = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert output.stdout.strip() == "[]", output.stderr


@pytest.mark.skipif(not CASES.exists(), reason="the shared cases are not beside the checkout")
def test_the_shared_cases():
    for case in map(json.loads, CASES.read_text().splitlines()):
        if "status" in case:
            result = solve(parse_problem(case["problem"]))
            assert result.status == case["status"], case["about"]
            assert (result.objective or 0) == pytest.approx(case.get("objective", 0), rel=1e-6, abs=1e-6), case["about"]
