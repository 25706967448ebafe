"""Times other solvers on the data of each family, and prints their times beside Fenchel's.

A peer is timed inside its solver only, so CVXPY's own work is free. It gets the loosest of three tolerances at
which its value and its constraints are within ten times the race's tolerance.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from sklearn import linear_model

# The fastest general solver that reaches the accuracy, and any that is made for the family's kind of data.
PEERS = {
    "l1_fit": ["Clarabel"],
    "chebyshev_fit": ["Clarabel", "PIQP dense"],
    "lasso": ["SCS", "scikit-learn"],
    "sparse_logistic": ["SCS", "scikit-learn"],
    "svm": ["SCS"],
    "matrix_game": ["SCS", "PIQP dense"],
    "max_eigenvalue": ["SCS"],
    "matrix_completion": ["SCS"],
    "denoise": ["Clarabel"],
    "max_entropy": ["SCS"],
    "analytic_centre": ["SCS"],
    "covariance_selection": ["SCS"],
    "factor_portfolio": ["PIQP"],
    "predictive_control": ["PIQP"],
}


def read(folder):
    def array(path):
        numbers = np.fromfile(path, "<f8")
        return numbers[2:].reshape(numbers[:2].astype(int), order="F")

    a, b, c, weight = (array(folder / name) for name in ("a", "b", "c", "weight"))
    if (folder / "sparse").exists():
        rows, columns, values = array(folder / "sparse")
        places = rows[1:].astype(int), columns[1:].astype(int)
        a = sp.csc_matrix((values[1:], places), shape=(int(rows[0]), int(columns[0])))
    more = [array(path) for path in sorted(folder.glob("more*"))]
    return SimpleNamespace(a=a, b=b.ravel(), c=c.ravel(), weight=weight.item(), more=more)


def model(name, d):
    """The problem, and the function that readies it for each of its solves."""
    x, table, constraints, settings = cp.Variable(d.a.shape[1]), cp.Variable(d.a.shape), [], [lambda: None]
    match name:
        case "l1_fit":
            cost = cp.norm1(d.a @ x - d.b)
        case "chebyshev_fit":
            cost = cp.norm_inf(d.a @ x - d.b)
        case "lasso":
            cost = 0.5 * cp.sum_squares(d.a @ x - d.b) + d.weight * cp.norm1(x)
        case "sparse_logistic":
            cost = cp.sum(cp.logistic(cp.multiply(-d.b, d.a @ x))) + d.weight * cp.norm1(x)
        case "svm":
            cost = cp.sum(cp.pos(1 - cp.multiply(d.b, d.a @ x + cp.Variable()))) + 0.5 * cp.sum_squares(x)
        case "matrix_game":
            cost, constraints = cp.max(d.a @ x), [x >= 0, cp.sum(x) == 1]
        case "max_eigenvalue":
            x = cp.Variable(len(d.more))
            cost, constraints = cp.lambda_max(d.a + sum(x[i] * m for i, m in enumerate(d.more))), [-1 <= x, x <= 1]
        case "matrix_completion":
            cost = 0.5 * cp.sum_squares(cp.multiply(d.more[0], table) - d.a) + d.weight * cp.normNuc(table)
        case "denoise":
            cost = 0.5 * cp.sum_squares(table - d.a) + d.weight * cp.tv(table)
        case "max_entropy":
            return cp.Problem(cp.Maximize(cp.sum(cp.entr(x))), [d.a @ x == d.b, cp.sum(x) == 1]), settings
        case "analytic_centre":
            cost = -cp.sum(cp.log(1 - cp.square(x))) - cp.sum(cp.log(d.b - d.a @ x))
        case "covariance_selection":
            table = cp.Variable(d.a.shape, symmetric=True)
            cost = cp.sum(cp.multiply(d.a, table)) - cp.log_det(table) + d.weight * cp.sum(cp.abs(table))
        case "factor_portfolio":
            gain = d.b @ x - 5 * cp.sum_squares(d.a @ x) - 5 * cp.sum_squares(cp.multiply(d.c, x))
            return cp.Problem(cp.Maximize(gain), [0 <= x, x <= 0.02, cp.sum(x) == 1]), settings
        case "predictive_control":
            (b, states), now = d.more, cp.Parameter(len(d.a))
            x, u = cp.Variable((len(d.a), len(d.c) + 1)), cp.Variable((b.shape[1], len(d.c)))
            cost = cp.sum_squares(x) + 0.1 * cp.sum_squares(u)
            constraints = [x[:, 0] == now, x[:, 1:] == d.a @ x[:, :-1] + b @ u, -0.5 <= u, u <= 0.5]
            settings = [lambda state=state: setattr(now, "value", state) for state in states.T]
    return cp.Problem(cp.Minimize(cost), constraints), settings


def specialist(name, d, problem, tolerance):
    if name == "lasso":
        fit = linear_model.Lasso(d.weight / len(d.b), fit_intercept=False, tol=tolerance, max_iter=10**5)
    else:
        # liblinear's tolerance is on the gradient, and this one already gives the value to the race's accuracy.
        options = dict(l1_ratio=1, solver="liblinear", fit_intercept=False, tol=1000 * tolerance)
        fit = linear_model.LogisticRegression(C=1 / d.weight, **options)
    started = time.perf_counter()
    fit.fit(d.a, d.b)
    seconds = time.perf_counter() - started
    problem.variables()[0].value = fit.coef_.ravel()
    return seconds, problem.objective.value


def general(peer, problem, settings, tolerance):
    solver = peer.split()[0].upper()
    names = {
        "CLARABEL": ["tol_gap_abs", "tol_gap_rel", "tol_feas"],
        "SCS": ["eps_abs", "eps_rel"],
        "PIQP": ["eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"],
    }[solver]
    extras = {"SCS": {"max_iters": 10**6}, "PIQP dense": {"backend": "dense"}}.get(peer, {})
    seconds = 0.0
    for ready in settings:
        ready()
        options = dict.fromkeys(names, tolerance) | extras
        data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
        started = time.perf_counter()
        raw = chain.solve_via_data(problem, data, warm_start=True, solver_opts=options)
        call = time.perf_counter() - started
        problem.unpack_results(raw, chain, inverse)
        stats = problem.solver_stats
        # PIQP reports no time of its own, so there the call to it counts.
        seconds += stats.solve_time + (stats.setup_time if solver == "SCS" else 0) or call
    return seconds, problem.solution.opt_val


def race(name, peer, d, tolerance, optimum):
    """The peer's best time of up to three runs, or None if it never reaches the accuracy."""
    for asked in (tolerance, tolerance / 10, tolerance / 100):
        times = []
        while len(times) < 3 and sum(times) < 2:
            problem, settings = model(name, d)
            special = peer == "scikit-learn"
            seconds, value = specialist(name, d, problem, asked) if special else general(peer, problem, settings, asked)
            times.append(seconds)
        violations = [np.max(constraint.violation()) for constraint in problem.constraints]
        if max([abs(value - optimum) / max(1, abs(optimum)), *violations]) <= 10 * tolerance:
            return min(times)
    return None


def main(program, *names):
    warnings.simplefilter("ignore")
    print("| Family | Method | Fenchel, s | Peer | Peer, s | Ratio |\n| --- | --- | --: | --- | --: | --: |")
    for name in names or PEERS:
        with tempfile.TemporaryDirectory() as folder:
            *figures, method = subprocess.check_output([program, "--export", name, folder], text=True).split()
            (tolerance, ours, optimum), data = map(float, figures), read(Path(folder))
        for peer in PEERS[name]:
            theirs = race(name, peer, data, tolerance, optimum)
            cells = "inaccurate | " if theirs is None else f"{theirs:.3g} | {theirs / ours:.1f}"
            print(f"| {name} | {method} | {ours:.3g} | {peer} | {cells} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
