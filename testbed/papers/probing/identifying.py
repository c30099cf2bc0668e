"""Beside the five persistent connections: β, the probe's cost, and how soon a change shows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from testbed.papers.form import Figure, Panel, Row, Series
from testbed.papers.probing.network import ESTIMATORS, PERSISTENT, Network, udp
from testbed.papers.probing.truth import Estimates, Truth, estimates
from testbed.papers.trials import Trials

_SHARES = (0.0, 0.2, 0.4, 0.6)
_SETTLED_S = 6.0
_DOUBLED_AT_S = 10.0
_CLOSE = 0.2
_DOUBLINGS = {
    "five connections to ten": (2, 0.2, 0.2),
    "UDP from 20 to 40%": (1, 0.2, 0.4),
    "UDP from 30 to 60%": (1, 0.3, 0.6),
    "ten connections and UDP at 40%": (2, 0.2, 0.4),
}
"""The sets of five connections afterwards, and UDP's share before and after."""


def beta_and_overhead(trials: Trials) -> Iterator[Figure | Row]:
    series = []
    for estimator, label in ESTIMATORS.items():
        network = Network(10.0 if trials.quick else 24.0)
        cases = [network.bottleneck(f"udp{100 * share:.0f}", [estimator]) for share in _SHARES]
        for on, share in zip(cases, _SHARES, strict=True):
            network.persistent(on, PERSISTENT)
            if share:
                network.load(on, udp(share))
        result, means = network.run(trials, f"β by {label}"), []
        span = (_SETTLED_S, network.duration_s)
        for on, share in zip(cases, _SHARES, strict=True):
            truth, found = Truth(result, on), estimates(result, on.lsp(), _SETTLED_S)
            case, beta = f"UDP at {share:.0%}, {label}", truth.beta(*span)
            means.append(float(found.beta.mean()))
            yield _row(f"{case}: mean β", "eq. 6", means[-1], beta)
            worst = abs(found.beta / beta - 1).max()
            yield _row(f"{case}: worst error of β (%)", "eq. 6", 100 * worst)
            yield _row(f"{case}: overhead (%)", "section 3", found.overhead_percent[-1])
            # Counted at the hosts, so it has RSVP too, and the time for which the machine stalled.
            rest = 1 - truth.carried(*span)
            yield _row(f"{case}: link not used by flows (%)", "section 3", 100 * rest)
        series.append(Series(label=label, source="live", x=[100 * s for s in _SHARES], y=means))
    percents = list(map(float, range(66)))
    exact = Series(
        label="true", source="formula", x=percents, y=[100 / (100 - p) for p in percents]
    )
    panel = Panel(x_label="UDP's share (%)", y_label="β", series=[exact, *series])
    caption = "Each estimator alone on a bottleneck, beside the five persistent connections."
    yield Figure(name="beta", title="Identifying β", caption=caption, panels=[panel])


def doubling(trials: Trials) -> Iterator[Figure | Row]:
    network = Network(_DOUBLED_AT_S + (10.0 if trials.quick else 12.0))
    cases = {}
    for number, (name, (sets, before, after)) in enumerate(_DOUBLINGS.items()):
        on = cases[name] = network.bottleneck(f"case{number}")
        network.persistent(on, PERSISTENT)
        network.persistent(on, PERSISTENT * (sets - 1), _DOUBLED_AT_S)
        network.load(on, udp(before, 0.0, _DOUBLED_AT_S))
        network.load(on, udp(after, _DOUBLED_AT_S))
    result = network.run(trials, "a load that doubles")
    alphas, betas = (Panel(x_label="Time (s)", y_label=y, series=[]) for y in ("α (ms)", "β"))
    span = (network.duration_s - 4, network.duration_s - 1)
    for name, on in cases.items():
        truth, found = Truth(result, on), estimates(result, on.lsp())
        for panel, values in ((alphas, found.alpha_ms), (betas, found.beta)):
            x, y = found.time_s.tolist(), values.tolist()
            panel.series.append(Series(label=name, source="live", x=x, y=y, style="curve"))
        followed_s = _followed_after_s(found, truth.alpha_ms(*span), truth.beta(*span))
        yield _row(f"{name}: followed after (s)", "eq. 14", followed_s)
    caption = (
        f"The default estimator, as the load doubles at {_DOUBLED_AT_S:g} s. It has followed "
        f"once α and β both stay within {_CLOSE:.0%} of their new true values."
    )
    yield Figure(
        name="doubling", title="A load that doubles", caption=caption, panels=[alphas, betas]
    )


def _followed_after_s(found: Estimates, alpha_ms: float, beta: float) -> float | None:
    """None if it never did."""
    error = np.maximum(abs(found.alpha_ms / alpha_ms - 1), abs(found.beta / beta - 1))
    last_off_s = found.time_s[error > _CLOSE].max(initial=_DOUBLED_AT_S)
    later_s = found.time_s[found.time_s > last_off_s]
    return float(later_s[0]) - _DOUBLED_AT_S if len(later_s) else None


def _row(quantity: str, basis: str, ours: float | None, true: float | None = None) -> Row:
    ours, true = (None if value is None else round(float(value), 2) for value in (ours, true))
    return Row(quantity=quantity, basis=basis, paper=true, ours=ours, source="live")
