"""A fit as text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations

from rxn.fitting.result import Fit, end_of
from rxn.model.formulas.notation import with_unit

_MOST_IN_MATRIX = 8


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


def figure(value: float | None, form: str = ".4g") -> str:
    return "-" if value is None or math.isnan(value) else format(value, form)


def report(fit: Fit, with_estimates: bool = True, with_warnings: bool = True) -> str:
    remarks = [f"warning: {text}" for text in fit.warnings if with_warnings] + [f"note: {text}" for text in fit.notes]
    parts = [_estimates(fit) if with_estimates else "", _correlations(fit), _quality(fit), _degradation(fit)]
    return "\n\n".join(part for part in (*parts, "\n".join(remarks)) if part)


def _estimates(fit: Fit) -> str:
    kind = "profile" if fit._basis.is_profiled else "interval"
    rows = [["", "value", "stderr", f"{100 * fit.level:g}% {kind}", ""]]
    for key, value in fit.values.items():
        quantity = (key.partition("[")[0] if len(fit.networks) > 1 else key).removesuffix("(0)")
        unit = with_unit(quantity, fit.network.units).removeprefix(quantity)
        interval = " to ".join(figure(end, ".5g") for end in fit.intervals[key])
        remark = "not determined" if key in fit.undetermined else ""
        rows.append([key + unit, f"{value:.6g}", figure(fit.stderr[key]), interval, remark])
    return aligned(rows)


def _correlations(fit: Fit) -> str:
    keys = [key for key in fit.values if not math.isnan(fit.correlations[key][key])]
    if len(keys) > _MOST_IN_MATRIX:
        pairs = sorted(combinations(keys, 2), key=lambda pair: -abs(fit.correlations[pair[0]][pair[1]]))
        rows = [[f"{a}, {b}", f"{fit.correlations[a][b]:.3f}"] for a, b in pairs[:_MOST_IN_MATRIX]]
        return aligned([["strongest correlations", ""], *rows])
    rows = [
        [key, *(f"{fit.correlations[key][other]:.3f}" if j < i else "" for j, other in enumerate(keys[:-1]))]
        for i, key in enumerate(keys)
    ]
    return aligned([["correlations", *keys[:-1]], *rows[1:]]) if len(keys) > 1 else ""


def _quality(fit: Fit) -> str:
    name = {"": "RSS", "sd": "weighted RSS", "relative": "RSS of logarithms"}[fit._basis.weighting]
    return (
        f"{name} {fit.rss:.6g} from {fit.observations} measurements; "
        f"AIC {fit.aic:.2f}, AICc {fit.aicc:.2f}, BIC {fit.bic:.2f}\n"
        f"{'converged' if fit.converged else 'NOT CONVERGED'}; {fit._basis.search}"
    )


def _degradation(fit: Fit) -> str:
    if not (levels := fit.chi2_error_percent):
        return ""
    unit = with_unit("t", fit._basis.units).removeprefix("t")
    rows = [["", f"DT50{unit}", f"DT90{unit}", "χ² error [%]"]]
    keys = dict.fromkeys([*fit._basis.observed, *fit.dt50, "all"])
    rows += [[key, *(figure(table.get(key)) for table in (fit.dt50, fit.dt90, levels))] for key in keys]
    lines = [aligned(rows)]
    length = max(end_of(fit._basis, label) for label in fit.networks) - fit._basis.start
    if any(time > length for time in fit.dt90.values()):
        lines.append(f"times beyond {length:g} are extrapolated")
    if fit.undetermined and fit.dt50:
        lines.append("these times may rest on values that are not determined")
    return "\n".join(lines)
