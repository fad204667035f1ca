"""One series under any design but the plain one: its test, its line and its notes."""

import numpy as np

from exactrank.inference.result import BEYOND_SIMULATION
from exactrank.trends.across_blocks import heterogeneity, hirsch_slack
from exactrank.trends.autocorrelation import blocks_move_together, is_autocorrelated
from exactrank.trends.covariate import partial_kendall, spearman_trend
from exactrank.trends.design import HIRSCH_SLACK, SERIAL_METHODS
from exactrank.trends.findings import Findings, smallest_pvalue
from exactrank.trends.lines import Lines
from exactrank.trends.notes import limits_drift
from exactrank.trends.options import Options
from exactrank.trends.sample import Sample
from exactrank.trends.serial import correct_serial
from exactrank.trends.series import Series
from exactrank.trends.verdict import Verdict, summed_law

_TOGETHER = (
    "The seasons or sites rise and fall together from year to year, and the test assumes that "
    "they do not, so the p-value is too small. The serial correction hirsch-slack allows for that."
)
_OPPOSED = (
    "The seasons or sites trend in clearly different ways (see heterogeneity_pvalue), so one "
    "slope and one p-value describe them poorly."
)
_CLEARLY = 0.01


def examine(sample: Sample, row: int, options: Options, findings: Findings) -> None:
    """Fill in one row of the findings."""
    findings.n[row], findings.n_censored[row] = len(sample.kinds), np.count_nonzero(sample.kinds)
    findings.notes[row] = sample.notes
    if len(sample.kinds) < 2:
        return
    models = [part.null_model for part in sample.parts]
    findings.s[row] = sample.scores.sum()
    findings.var_s[row] = variance = sample.variances.sum()
    findings.time_pairs[row] = sum(model.x.ordered_pairs for model in models)
    findings.value_pairs[row] = sum(model.y.ordered_pairs for model in models)
    findings.limits_drift[row] = limits_drift(Series(sample.times, sample.values, sample.kinds))

    lines = Lines(sample.parts, sample.times)
    verdict = judge(sample, lines, options)
    findings.log_pvalue[row], findings.error[row], findings.method[row] = (
        column[0] for column in verdict.law._pvalues([verdict.observed], options.tail)
    )
    if verdict.is_permutation:
        findings.min_pvalue[row] = smallest_pvalue(verdict.law, options.tail)
    if len(findings.n) == 1:
        findings.only_law = verdict.law
    if findings.time_pairs[row]:
        findings.lines[row] = lines.fit(variance, options.z if verdict.z is None else verdict.z)
    fields = dict.fromkeys(("statistic", "observed"), verdict.observed)
    fields |= heterogeneity(sample) | dict(verdict.fields)
    findings.overrides[row] = fields

    design, notes = options.design, list(verdict.notes)
    if findings.method[row] == "monte-carlo" and findings.error[row] > 1:
        notes.append(BEYOND_SIMULATION)
    if fields.get("heterogeneity_pvalue", 1) < _CLEARLY:
        notes.append(_OPPOSED)
    if design.serial is None and not design.has_blocks:
        findings.autocorrelated[row] = is_autocorrelated(sample.parts[0], lines.slope)
    elif design.serial is None and blocks_move_together(sample, lines.slope):
        notes.append(_TOGETHER)
    findings.notes[row] += tuple(notes)


def judge(sample: Sample, lines: Lines, options: Options) -> Verdict:
    """Run the test that the design asks for."""
    design, variance = options.design, float(sample.variances.sum())
    if design.serial == HIRSCH_SLACK and variance:
        verdict = hirsch_slack(sample, options)
    else:
        law = summed_law(sample.parts, options.policy)
        verdict = Verdict(law, int(sample.scores.sum()), is_permutation=True)
    if not variance:
        return verdict
    if design.metric == "spearman":
        return spearman_trend(sample, options)
    if design.has_covariate:
        return partial_kendall(sample, verdict, options)
    if design.serial in SERIAL_METHODS:
        return correct_serial(sample.parts[0], verdict, variance, lines.slope, options)
    return verdict
