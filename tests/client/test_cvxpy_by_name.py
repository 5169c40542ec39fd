"""The solver by its name, in process and remote, and the solver object as parallel programs pass it around."""

import copy
import dataclasses
import multiprocessing
import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

from conewright import ConewrightWarning, ProblemError, UnavailableError, _local, solver
from conewright._spellings import own_options
from conewright.cvxpy import Conewright

DISTANCE = 2 / np.sqrt(3)


@pytest.fixture(autouse=True)
def no_address(monkeypatch):
    monkeypatch.delenv("CONEWRIGHT_URL", raising=False)


@pytest.fixture
def problem():
    x = cp.Variable(3)
    return cp.Problem(cp.Minimize(cp.norm(x - np.arange(3))), [cp.sum(x) == 1])


def test_the_name_solves_here_unless_the_environment_gives_an_address(problem, service, client, monkeypatch):
    assert "CONEWRIGHT" in cp.installed_solvers()
    assert problem.solve(solver="conewright") == pytest.approx(DISTANCE)
    stats, here = problem.solver_stats, problem.solver_stats.extra_stats
    assert stats.setup_time > 0 and here.job_id is None and here.certificate.verified
    assert "info" in here and here["info"]["iterations"] == stats.num_iters and here.info["status"] == "optimal"
    monkeypatch.setenv("CONEWRIGHT_URL", service.url)
    assert problem.solve(solver="CONEWRIGHT") == pytest.approx(DISTANCE)
    remote = problem.solver_stats.extra_stats
    assert client.job(remote.job_id).state == "done" and here.raw["x"] == pytest.approx(remote.raw["x"])
    problem.solve(solver=Conewright(local=True))
    assert problem.solver_stats.extra_stats.job_id is None
    monkeypatch.setenv("CONEWRIGHT_URL", "nowhere")
    with pytest.raises(cp.SolverError, match=r"CONEWRIGHT_URL.*http://"):
        problem.solve(solver="CONEWRIGHT")


def test_the_name_is_never_chosen_unasked(problem):
    problem.solve()
    assert problem.solver_stats.solver_name == cp.CLARABEL


def test_a_local_solve_takes_no_address():
    with pytest.raises(ValueError, match="no URL"):
        Conewright("http://127.0.0.1:1", local=True)


def test_a_local_solve_logs_and_refuses_like_a_remote_one(problem, capsys):
    problem.solve(solver="CONEWRIGHT", verbose=True)
    assert "primal res" in (out := capsys.readouterr().out) and "Conewright: optimal" in out
    with pytest.raises(cp.SolverError, match="did you mean 'tol'") as caught:
        problem.solve(solver="CONEWRIGHT", tole=1e-3)
    assert isinstance(caught.value.__cause__, ProblemError)


def test_the_solvers_warnings_are_issued_at_the_callers_line(problem, monkeypatch):
    parse = solver.parse_problem
    monkeypatch.setattr(solver, "parse_problem", lambda *given: dataclasses.replace(parse(*given), warnings=("Odd.",)))
    with pytest.warns(ConewrightWarning, match="Odd.") as caught:
        problem.solve(solver="CONEWRIGHT")
    assert caught[0].filename == __file__ and problem.solver_stats.extra_stats.warnings == ["Odd."]


def test_without_the_server_distribution_the_error_says_what_to_do(problem, monkeypatch):
    monkeypatch.setattr(_local, "find_spec", lambda name: None)
    _local._kernels.cache_clear()
    with pytest.raises(cp.SolverError, match=r"only the client is installed.*CONEWRIGHT_URL") as caught:
        problem.solve(solver="CONEWRIGHT")
    assert isinstance(caught.value.__cause__, UnavailableError)


def test_the_plug_in_loads_the_solver_only_when_it_solves_here():
    script = "import sys, conewright.cvxpy; assert 'conewright.solver' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("chosen", ["CONEWRIGHT", Conewright(local=True)], ids=["name", "object"])
def test_a_refusal_names_the_integers(chosen):
    whole = cp.Variable(integer=True)
    with pytest.raises(cp.SolverError, match="integer"):
        cp.Problem(cp.Minimize(whole), [whole >= 0.5]).solve(solver=chosen)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
def test_the_solver_can_be_copied(duplicate, problem, service, client):
    for original in (
        Conewright(service.url, max_iters=2),
        Conewright(client, max_iter=2),
        Conewright(local=True, max_iter=2),
    ):
        with pytest.warns(UserWarning, match="inaccurate"):
            problem.solve(solver=duplicate(original))
        assert problem.solver_stats.num_iters == 2


def test_a_solved_problem_can_be_pickled(problem):
    problem.solve(solver="CONEWRIGHT")
    assert pickle.loads(pickle.dumps(problem)).solve(solver="CONEWRIGHT") == pytest.approx(DISTANCE)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_processes_do_not_share_a_connection(client):
    def solve_many(first):
        assert all(client.solve({"c": [1], "lower": at}).x.round(4) == [at] for at in range(first, first + 5))

    solve_many(0)
    children = [multiprocessing.get_context("fork").Process(target=solve_many, args=(10 * at,)) for at in (1, 2, 3)]
    for child in children:
        child.start()
    for child in children:
        child.join()
    assert [child.exitcode for child in children] == [0, 0, 0]


@pytest.mark.parametrize(
    ("given", "own"),
    [
        ({"max_iters": 0, "eps": 1e-5, "use_quad_obj": False}, {"max_iter": 0, "tol": 1e-5}),
        ({"eps_abs": 1e-4, "eps_rel": 0, "tol_feas": 1e-7, "time_limit_secs": 0}, {"tol": 1e-7}),
        ({"tol": 1e-3, "eps": 1e-9, "TimeLimit": 5, "polish": 1}, {"tol": 1e-3, "time_limit": 5, "polish": 1}),
    ],
)
def test_other_solvers_spellings_are_translated(given, own):
    assert own_options(given) == own


def test_a_keyword_of_solve_overrides_the_constructor_in_any_spelling(problem):
    assert problem.solve(solver=Conewright(local=True, max_iter=1), max_iters=50) == pytest.approx(DISTANCE)


def test_what_cvxpy_calls_convex_is_solved_as_convex():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, np.diag([-9e-11, 10]))), [x >= 1, x <= 2])
    assert problem.solve(solver="CONEWRIGHT") == pytest.approx(10) and problem.status == "optimal"
    concave = cp.Problem(cp.Minimize(cp.quad_form(x, np.diag([-1e-6, 10]), assume_PSD=True)), [x >= 1, x <= 2])
    with pytest.warns(UserWarning, match="inaccurate"):
        concave.solve(solver="CONEWRIGHT")
    assert concave.solver_stats.extra_stats.status == "local_optimum"


@pytest.mark.filterwarnings("error::RuntimeWarning")  # with which CVXPY goes on after a solve has failed
def test_every_step_of_a_badly_scaled_bisection_gets_a_verdict():
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Maximize(x * y), [x + y <= 1e-4])
    problem.solve(solver="CONEWRIGHT", qcp=True)
    assert problem.status == cp.OPTIMAL
    assert 2**-29 <= problem.value <= 2.5e-9  # the first level that the halving finds feasible, and the optimum
