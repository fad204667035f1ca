"""The correlation matrix beside pandas, the reach of the exact tests, and with --long the
coverage of the intervals for tau."""

import functools
import sys

import numpy as np
import pandas as pd
from _harness import best_time, in_fresh_process, report

import exactrank as er

LONG = "--long" in sys.argv
VARIANCES = ("jackknife", "bootstrap", "unbiased", "model")


def matrices():
    rng = np.random.default_rng()
    kinds = {
        "no ties": lambda values: values,
        "ties": lambda values: values.round(1),
        "10% missing": lambda values: np.where(rng.random(values.shape) < 0.1, np.nan, values),
        "ties and 10% missing": lambda values: kinds["10% missing"](values.round(1)),
    }
    for metric in ("kendall", "spearman"):
        for name, alter in kinds.items():

            def frame(alter=alter):
                return (pd.DataFrame(alter(rng.normal(size=(1000, 200)))),)

            report(
                f"er.correlation_matrix, {metric}, 1,000 x 200, {name}",
                best_time(functools.partial(er.correlation_matrix, metric=metric), frame, 5),
                "pandas",
                best_time(functools.partial(pd.DataFrame.corr, method=metric), frame, 2),
            )
    for rows in (50_000, 100_000, 200_000):
        seconds, peak = in_fresh_process(
            f"er.correlation_matrix(np.random.rand({rows}, 50))",
            "er.correlation_matrix(np.random.rand(5000, 3))",
        )
        report(f"er.correlation_matrix, kendall, {rows:,} x 50", seconds, extra=f"{peak:.0f} MB")


def exact_tests():
    spearman = [(50, 5), (150, 3), (20, 19), *[(22, 21)] * LONG]
    jobs = {
        f"er.spearman, exact, n = {n}, {levels} levels": (
            f"er.spearman(*(np.random.permutation({n}) * {levels} // {n} for _ in 'xy'), "
            "method='exact', budget=600)"
        )
        for n, levels in spearman
    }
    for n in (7, 8, *[9] * LONG):
        job = f"er.partial_kendall(*np.random.rand(3, {n}), method='exact')"
        jobs[f"er.partial_kendall, exact, n = {n}"] = job
    warm_up = (
        "er.spearman([1, 1, 2, 3], [1, 2, 2, 3]); "
        "er.partial_kendall([2, 1, 3], [1, 3, 2], [1, 2, 3])"
    )
    for name, job in jobs.items():
        seconds, peak = in_fresh_process(job, warm_up)
        report(name, seconds, extra=f"{peak:.0f} MB")


def coverage(samples=2000):
    rng = np.random.default_rng(0)

    def normal(x, noise, tau):
        return x, np.sin(np.pi * tau / 2) * x + np.cos(np.pi * tau / 2) * noise

    populations = {
        "independent": functools.partial(normal, tau=0),
        "normal, tau 0.4": functools.partial(normal, tau=0.4),
        "normal, tau 0.8": functools.partial(normal, tau=0.8),
        "y = ±x": lambda x, noise: (x, x * np.sign(noise)),
        "y = x² + noise": lambda x, noise: (x, x * x + 0.3 * noise),
        "four levels, tau 0.5": lambda *both: np.digitize(normal(*both, 0.4), [-0.8, 0, 0.8]),
    }
    print(f"\n| population | n | {' | '.join(VARIANCES)} |\n|{'---|' * 6}")
    for name, shape in populations.items():
        tau = er.kendall(*shape(*rng.normal(size=(2, 2_000_000)))).statistic
        for n in (15, 50):
            drawn = [shape(*rng.normal(size=(2, n))) for _ in range(samples)]
            shares = []
            for variance in VARIANCES[: 3 if "levels" in name else 4]:
                found = (er.tau_test(*own, variance=variance, draws=300) for own in drawn)
                shares.append(
                    f"{np.mean([own.tau_low <= tau <= own.tau_high for own in found]):.3f}"
                )
            print(f"| {name} | {n} | {' | '.join([*shares, ''][:4])} |", flush=True)


if __name__ == "__main__":
    matrices()
    exact_tests()
    if LONG:
        coverage()
