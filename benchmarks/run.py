"""`make bench`: each speed target, with sclb and its rival timed in the same run.

Name sections to run only those: python -m benchmarks.run cvxpy large
"""

import contextlib
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import sclb
from benchmarks import rivals
from benchmarks.families import FAMILIES, features, problem
from sclb import cli
from sclb.experiments import BASELINES, BUDGETS, machine


def seconds(solve, instance: sclb.Problem, repeats: int = 3, **options) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        design = solve(instance, progress=False, **options)
        times.append(time.perf_counter() - start)
        if not design.converged:
            return np.inf
    return min(times)


def report(work: str, target: str, measured: str, met: bool) -> None:
    print(f"| {work} | {target} | {measured} | {'yes' if met else '**no**'} |", flush=True)


def race(work: str, factor: int, ours: float, theirs: float, rival: str, cut: bool = False) -> None:
    over = "over " if cut else ""
    measured = (
        f"{ours * 1e3:,.0f} ms; {rival} {over}{theirs * 1e3:,.0f} ms: {over}{theirs / ours:.1f}×"
    )
    report(work, f"{factor}×", measured, theirs >= factor * ours)


def warfarin() -> None:
    bandit = sclb.datasets.warfarin()
    taken = seconds(sclb.optimal_design, bandit.problem, tol=1e-4)
    report("Warfarin, gap 1e-4", "2 s", f"{taken:.2f} s", taken <= 2)
    start = time.perf_counter()
    sclb.simulate(
        bandit, ["active", *BASELINES], BUDGETS["Warfarin"], replace=False, progress=False
    )
    taken = time.perf_counter() - start
    report("Warfarin, four methods, 100 trials", "20 s", f"{taken:.1f} s", taken <= 20)


def cvxpy() -> None:
    # With six pairs the arithmetic is nil, so this is what NumPy's calls cost by themselves.
    steps = sclb.optimal_design(problem("gaussian", 3, 2, 2), tol=1e-9).history
    print(f"| one step on six pairs | | {np.diff(steps[:, 0]).min() * 1e3:.2f} ms | |")
    for shape in ((200, 5, 12), (600, 5, 20)):
        for family in FAMILIES:
            instance = problem(family, *shape)
            ours = seconds(sclb.optimal_design, instance, tol=1e-4)
            target = sclb.optimal_design(instance, tol=1e-6).lower_bound * (1 + 1e-4)
            best = 30.0
            winner = ""
            # The paper's SDP is by far the slowest, so only the smaller problem tries it.
            for form in ("dual", "one block", *["paper's"] * (shape[0] == 200)):
                for solver in ("CLARABEL", "SCS"):
                    for eps in (1e-3, 1e-4, 1e-5, 1e-6):
                        taken, reached = rivals.conic(instance, form, solver, eps, target, best)
                        if reached and taken < best:
                            best = taken
                            winner = f"{form}, {solver}"
                        if taken >= best:
                            break
            work = f"{' × '.join(map(str, shape))}, {family}"
            race(work, 100, ours, best, f"CVXPY ({winner or 'none finished'})", cut=not winner)


def plain() -> None:
    for passive in (False, True):
        for family in FAMILIES:
            instance = problem(family, 2000, 5, 30)
            ours = seconds(sclb.optimal_design, instance, tol=1e-4, passive=passive)
            theirs = rivals.plain_iteration(instance, passive, 1e-4, limit=20 * ours)
            work = f"2000 × 5 × 30, {'passive' if passive else 'active'}, {family}"
            race(work, 5, ours, min(theirs, 20 * ours), "plain iteration", cut=np.isinf(theirs))


def g_optimal() -> None:
    for family in FAMILIES[:3]:  # p plays no part
        instance = problem(family, 5000, 1, 20)
        ours = seconds(sclb.g_optimal_design, instance, tol=1e-4)
        race(
            f"G-optimal, 5000 × 20, {family}", 3, ours, rivals.frank_wolfe(instance, 1e-4), "accbpg"
        )


def _alone(family: str, n: int, blocks: bool) -> tuple[float, float]:
    """Seconds, and the peak bytes of the whole process, with the interpreter and the features."""
    taken = seconds(sclb.optimal_design, problem(family, n, 5, 30, blocks), repeats=1, tol=1e-2)
    return taken, _peak_bytes()


def _peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _fresh_processes() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1)


def large() -> None:
    feature_bytes = 1e6 * 30 * 8
    with _fresh_processes() as fresh:
        for n, blocks in ((200_000, False), (1_000_000, True)):
            for family in FAMILIES:
                tenth, full = fresh.map(partial(_alone, family, blocks=blocks), (n // 10, n))
                work = f"{n:,} × {'30, 5 blocks' if blocks else '5 × 30'}, gap 1e-2, {family}"
                ratio = full[1] / feature_bytes
                growth = np.divide(full, tenth)
                # The dense array of the block problem would be 25 times its features.
                met = full[0] <= 60 and ratio <= (25 if blocks else 3) and growth.max() <= 12
                report(
                    work,
                    f"60 s, {'not densified' if blocks else 'memory 3×'}, growth 12×",
                    f"{full[0]:.1f} s, memory {ratio:.1f}× the features; from a tenth of the "
                    f"contexts, time {growth[0]:.1f}× and memory {growth[1]:.1f}×",
                    met,
                )


def accuracy() -> None:
    solvers = (
        sclb.optimal_design,
        partial(sclb.optimal_design, passive=True),
        sclb.g_optimal_design,
    )
    times = [
        seconds(solve, problem(family, *shape), repeats=1, tol=1e-6)
        for family in FAMILIES
        for shape in ((10, 3, 6), (200, 5, 12), (100, 10, 30), (1000, 1, 9))
        for solve in solvers
    ]
    reached = int(np.isfinite(times).sum())
    measured = f"{reached} of {len(times)}, the slowest in {max(times):.1f} s"
    report("gap 1e-6, up to 1,000 pairs", "reached", measured, reached == len(times))


def _plan_alone() -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        pd.DataFrame(features("gaussian", (100_000, 30))).to_csv("cohort.csv", index_label="id")
        line = "plan cohort.csv --id id --actions a,b,c --budget 2000"
        start = time.perf_counter()
        with contextlib.redirect_stdout(None):
            failed = cli.main([*line.split(), "--out", "plan.csv"])
        return np.inf if failed else time.perf_counter() - start, _peak_bytes() / 1e9


def plan() -> None:
    with _fresh_processes() as fresh:
        taken, peak = fresh.submit(_plan_alone).result()
    work = "`sclb plan`, 100,000 people, 30 features"
    report(work, "60 s, 2 GB", f"{taken:.1f} s, {peak:.1f} GB", taken <= 60 and peak <= 2)


SECTIONS = {run.__name__: run for run in (warfarin, cvxpy, plain, g_optimal, large, accuracy, plan)}

if __name__ == "__main__":
    print(f"{machine()}\n\n| work | target | measured | met |\n| --- | --- | --- | --- |")
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
