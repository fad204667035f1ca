"""The footrule, Hamming, Cayley, Ulam and maximum laws, beside the largest published sizes."""

import sys

from _harness import in_fresh_process, report

WHOLE = "law.logpmf(np.arange(law.support()[1] + 1))"
UPPER_HALF = "law.logcdf(np.arange(m // 2, m))"
TAIL = "law.logcdf({})"
COUNTS = "law.counts()"

# The distance, what is computed and how, our size, the published size, and whether it is long.
ROWS = [
    ("maximum", "integer counts", COUNTS, 30, 24, False),
    ("maximum", "whole law", WHOLE, 48, 24, False),
    ("maximum", "upper half", UPPER_HALF, 10_000, 24, False),
    ("footrule", "whole law", WHOLE, 1000, 350, False),
    ("footrule", "one tail", TAIL.format("0.32 * m * m"), 5000, 350, False),
    ("footrule", "integer counts", COUNTS, 350, None, True),
    ("ulam", "whole law", WHOLE, 1000, 150, False),
    ("ulam", "whole law", WHOLE, 10_000, 1000, False),
    ("ulam", "one tail", TAIL.format("m - 2 * m**0.5"), 2000, 1000, False),
    ("ulam", "integer counts", COUNTS, 1000, 150, True),
    ("cayley", "one tail", TAIL.format("m - 30"), 10**6, 10_000, False),
    ("cayley", "whole law", WHOLE, 10**6, 10_000, False),
    ("hamming", "one tail", TAIL.format("m - 5"), 10**7, None, False),
]
WARM_UP = "er.null('{}', 301, method='exact').logcdf([3, 290])"


def measure(metric, job, m):
    setting = f"m = {m}; law = er.null('{metric}', m, method='exact')"
    return in_fresh_process(f"{setting}; {job}", WARM_UP.format(metric))


def main():
    for metric, title, job, m, record, is_long in ROWS:
        if is_long and "--long" not in sys.argv:
            continue
        seconds, peak = measure(metric, job, m)
        extra = f"{peak:.0f} MB"
        if record:
            extra += f"; at the published {record:,}: {measure(metric, job, record)[0]:.3g} s"
        report(f"{metric}, {title}, m = {m:,}", seconds, extra=extra)


if __name__ == "__main__":
    main()
