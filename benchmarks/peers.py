"""Times every general solver on the data of each family, and prints the fastest beside Fenchel.

A peer is timed inside its solver only, so CVXPY's own work is free. It gets the loosest of three tolerances at
which its value and its constraints are within ten times the race's tolerance. It is stopped once it cannot win.
"""

import os
import pickle
import signal
import statistics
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

FAMILIES = """l1_fit chebyshev_fit lasso sparse_logistic svm matrix_game max_eigenvalue matrix_completion denoise
max_entropy analytic_centre covariance_selection factor_portfolio predictive_control radiotherapy truss depots raking
market dispatch unmixing inventory metabolism ranking""".split()
# The names of each general solver's tolerances, and its other options.
PIQP = ["eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"]
GENERAL = {
    "PIQP dense": (PIQP, {"backend": "dense"}),
    "PIQP": (PIQP, {}),
    "SCS": (["eps_abs", "eps_rel"], {"max_iters": 10**6}),
    "Clarabel": (["tol_gap_abs", "tol_gap_rel", "tol_feas"], {}),
    "QOCO": (["abstol", "reltol"], {}),
    "ECOS": (["abstol", "reltol", "feastol"], {}),
    "OSQP": (["eps_abs", "eps_rel"], {"max_iter": 10**6}),
    "HiGHS": ([], {}),
}
# The families that scikit-learn is made for.
SPECIAL = ["lasso", "sparse_logistic"]
# The most seconds of any call of a solver, and the most variables of a dense one.
LIMIT = 20
DENSE = 12_000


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
    shape = d.a.shape if d.a.shape[0] else (1, 1)
    x, table, constraints, settings = cp.Variable(shape[1]), cp.Variable(shape), [], [lambda: None]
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
        case "radiotherapy":
            excess, tumour = d.a @ x - d.b, len(d.b) // 10
            cost, constraints = 10 * cp.sum_squares(excess[:tumour]) + cp.sum(cp.square(cp.pos(excess[tumour:]))), [x >= 0]
        case "truss":
            cost, constraints = d.c @ cp.abs(x), [d.a @ x == d.b]
        case "depots":
            cost = d.c @ cp.norm(cp.reshape(d.a @ x - d.b, (2, len(d.c)), order="F"), 2, axis=0)
        case "raking":
            cost, constraints = cp.sum(cp.kl_div(x, d.c)), [d.a @ x == d.b, 0.4 * d.c <= x, x <= 3 * d.c]
        case "market":
            welfare = d.b @ cp.log(cp.sum(cp.multiply(d.a, table), axis=1))
            return cp.Problem(cp.Maximize(welfare), [table >= 0, cp.sum(table, axis=0) <= 1]), settings
        case "dispatch":
            cost, flows = d.c @ x + 5 * cp.sum_squares(x), d.a @ x - d.b
            constraints = [0 <= x, x <= 1, cp.sum(x) == 0.5 * len(d.c), -1.3 <= flows, flows <= 1.3]
        case "unmixing":
            x = cp.Variable((12, d.more[0].shape[1]))
            cost, constraints = cp.sum_squares(d.a @ x - d.more[0]), [x >= 0, cp.sum(x, axis=0) == 1]
        case "inventory":
            x = cp.Variable(len(d.b))
            stock, constraints = cp.cumsum(x - d.b), [0 <= x, x <= 15]
            cost = d.c @ x + 0.02 * cp.sum(cp.pos(stock)) + 0.3 * cp.sum(cp.neg(stock)) + 0.5 * cp.norm1(cp.diff(x))
        case "metabolism":
            cost, constraints = cp.norm1(x), [d.a @ x == d.b, -2 <= x, x <= 10]
        case "ranking":
            cost, constraints = cp.sum(cp.logistic(-d.a @ x)), [-3 <= x, x <= 3, cp.sum(x) == 0]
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


def general(peer, problem, settings, tolerance, limit):
    solver, (names, extras), seconds = peer.split()[0].upper(), GENERAL[peer], 0.0
    for ready in settings:
        ready()
        options = dict.fromkeys(names, tolerance) | extras
        data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
        if "dense" in peer and len(data["q"]) > DENSE:
            raise cp.SolverError("too large")
        signal.setitimer(signal.ITIMER_REAL, limit)
        started = time.perf_counter()
        raw = chain.solve_via_data(problem, data, warm_start=True, solver_opts=options)
        call = time.perf_counter() - started
        signal.setitimer(signal.ITIMER_REAL, 0)
        problem.unpack_results(raw, chain, inverse)
        stats = problem.solver_stats
        own = (stats.solve_time or 0) + (stats.setup_time if solver in ("SCS", "ECOS", "QOCO") else 0)
        # PIQP reports no time of its own, so there the call to it counts.
        seconds += min(own, call) or call
    return seconds, problem.solution.opt_val


def race(name, peer, d, tolerance, optimum, best):
    """The peer's least time of up to three runs, or None if it never reaches the accuracy."""
    for asked in (tolerance, tolerance / 10, tolerance / 100):
        times = []
        while len(times) < 3 and sum(times) < 2 and min(times, default=0) < 1.5 * best:
            problem, settings = model(name, d)
            if peer in GENERAL:
                seconds, value = general(peer, problem, settings, asked, min(LIMIT, 1.5 * best + 0.3))
            else:
                seconds, value = specialist(name, d, problem, asked)
            times.append(seconds)
        violations = [np.max(constraint.violation()) for constraint in problem.constraints]
        if max([abs(value - optimum) / max(1, abs(optimum)), *violations]) <= 10 * tolerance:
            return min(times)
    return None


def apart(*arguments):
    """Races in a process of its own, which the timer ends. A peer that cannot take the model gives None too."""
    reader, writer = os.pipe()
    if os.fork() == 0:
        try:
            os.write(writer, pickle.dumps(race(*arguments)))
        except cp.SolverError:
            pass
        except Exception as error:
            print(f"{arguments[1]} on {arguments[0]}: {error!r}", file=sys.stderr)
        os._exit(0)
    os.close(writer)
    with os.fdopen(reader, "rb") as pipe:
        answer = pipe.read()
    os.wait()
    return pickle.loads(answer) if answer else None


def main(program, *names):
    warnings.simplefilter("ignore")
    print("| Family | Method | Fenchel, s | Fastest peer | Peer, s | Ratio |\n| --- | --- | --: | --- | --: | --: |", flush=True)
    ratios = {}
    for name in names or FAMILIES:
        with tempfile.TemporaryDirectory() as folder:
            *figures, method = subprocess.check_output([program, "--export", name, folder], text=True).split()
            (tolerance, ours, optimum), data = map(float, figures), read(Path(folder))
        best = (np.inf, "none")
        for peer in GENERAL:
            best = min(best, (apart(name, peer, data, tolerance, optimum, best[0]) or np.inf, peer))
        theirs, peer = best if np.isfinite(best[0]) else (LIMIT, "none in the limit")
        ratios[name] = theirs / ours
        print(f"| `{name}` | {method} | {ours:.2g} | {peer} | {theirs:.2g} | {ratios[name]:.1f} |", flush=True)
        if name in SPECIAL and (theirs := apart(name, "scikit-learn", data, tolerance, optimum, np.inf)):
            print(f"| | | | scikit-learn | {theirs:.2g} | {theirs / ours:.1f} |", flush=True)
    worst = min(ratios, key=ratios.get)
    print(f"geometric mean {statistics.geometric_mean(ratios.values()):.1f}; the least is {ratios[worst]:.1f}, on {worst}")


if __name__ == "__main__":
    main(*sys.argv[1:])
