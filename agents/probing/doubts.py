"""Why a prediction cannot be trusted, where the ingress can tell."""

from __future__ import annotations

from collections.abc import Iterator

from agents.config import TunnelConfig
from agents.probing.demand import Demand
from agents.probing.estimate import Estimate
from agents.probing.path import Path
from agents.probing.prediction import Prediction, at_loss
from agents.probing.sawtooth import MODELLED

_TOLERANCE = 0.25
_BURST = 2
_HEAVY_LOSS = 0.08
_LONGEST_TOOTH_S = 60.0


def doubt(
    lsp: TunnelConfig, path: Path, estimate: Estimate, demand: Demand, prediction: Prediction
) -> str | None:
    """Each reason is a clause that can follow "as"."""
    reasons = [] if demand.rate_bps else list(_of_tcp(path, estimate, demand, prediction))
    if prediction.added_loss and lsp.recovery != "none":
        reasons.append(f"{lsp.recovery} would hide the drops that are to keep the queue short")
    return " and ".join(reasons) or None


def _of_tcp(
    path: Path, estimate: Estimate, demand: Demand, prediction: Prediction
) -> Iterator[str]:
    loss = estimate.loss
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
    worst = at_loss(path, estimate, demand, loss.highest_rate)
    if worst.goodput_bps < (1 - _TOLERANCE) * prediction.goodput_bps:
        yield f"too few losses have been seen ({loss.events} in {loss.packets:,} packets)"
    if loss.rate and loss.lost > _BURST * loss.events:
        yield "loss in bursts causes timeouts"
    elif loss.rate + prediction.added_loss > _HEAVY_LOSS:
        yield "such heavy loss causes timeouts"
    if demand.unlimited and prediction.added_loss and prediction.tooth_s > _LONGEST_TOOTH_S:
        yield "its window would take minutes to settle in so long a queue"
