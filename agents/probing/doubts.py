"""Why a prediction cannot be trusted, where the ingress can tell."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from agents.config import ASSURED, TunnelConfig
from agents.probing.demand import Demand
from agents.probing.estimate import Estimate
from agents.probing.path import Path
from agents.probing.prediction import Prediction, at_loss, overflows, predict
from agents.probing.sawtooth import MODELLED

_TOLERANCE = 0.25
_BURST = 2
_ACK_BYTES = 52
_HEAVY_LOSS = 0.08
_LONGEST_TOOTH_S, _LONGEST_PAUSE_S = 60.0, 2.0


def doubt(
    lsp: TunnelConfig,
    path: Path,
    estimate: Estimate,
    demand: Demand,
    prediction: Prediction,
    pause_s: float = 0.0,
) -> str | None:
    """Each reason is a clause that can follow "as". `pause_s` is between the probe's rounds."""
    reasons = [] if demand.rate_bps else list(_of_tcp(path, estimate, demand, prediction))
    if estimate.beta_margin > 1:
        worst = predict(path, replace(estimate, beta=estimate.beta * estimate.beta_margin), demand)
        if prediction.goodput_bps > (1 + _TOLERANCE) * worst.goodput_bps:
            reasons.append("too little has been seen of UDP's share of the link")
    if pause_s > _LONGEST_PAUSE_S:
        reasons.append(f"its share of the budget lets the probe look only every {pause_s:.0f} s")
    if path.policed_bps:
        reasons.append("the LSP is policed to a bandwidth that its other flows may be using")
    if lsp.service_class == ASSURED and prediction.goodput_bps > lsp.bandwidth_bps:
        reasons.append("the probe cannot tell what the LSP could borrow beyond its bandwidth")
    if prediction.added_loss and path.has_recovery:
        reasons.append(f"{lsp.recovery} would hide the drops that are to keep the queue short")
    return " and ".join(reasons) or None


def _of_tcp(
    path: Path, estimate: Estimate, demand: Demand, prediction: Prediction
) -> Iterator[str]:
    loss = estimate.loss
    # A receiver may answer every packet, and does so after a loss and at low rates.
    acks_bps = prediction.goodput_bps / demand.size_bytes * (_ACK_BYTES + path.framing_bytes)
    if acks_bps > path.back_bps:
        yield "its acknowledgements could fill the way back"
    if demand.cc not in MODELLED:
        yield f"{demand.cc} is not modelled"
        return
    if loss is None:
        if demand.unlimited:
            yield f"the paper's equations need a window, and {demand.window:g} was assumed"
        return
    if demand.unlimited and not path.has_bottleneck and not loss.rate:
        yield "no link limits the rate"
        return
    if overflows(path, estimate, demand):
        yield "connections share a queue that overflows unevenly"
        return
    worst = at_loss(path, estimate, demand, loss.highest_rate)
    if prediction.goodput_bps > (1 + _TOLERANCE) * worst.goodput_bps:
        yield f"too few losses have been seen ({loss.events} in {loss.packets:,} packets)"
    if loss.rate and loss.lost > _BURST * loss.events:
        yield "loss in bursts causes timeouts"
    elif loss.rate + prediction.added_loss > _HEAVY_LOSS:
        yield "such heavy loss causes timeouts"
    if demand.unlimited and prediction.added_loss and prediction.tooth_s > _LONGEST_TOOTH_S:
        yield "its window would take minutes to settle in so long a queue"
