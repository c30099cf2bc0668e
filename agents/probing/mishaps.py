"""What loss does to the probe's timing, beyond the packets that TCP sends again.

The answers have a TCP of their own, which repairs them and cuts its window. On an LSP with
recovery a repair holds up every packet behind it. Neither is a queue's doing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from agents.probing.estimate import Round, Stalls
from agents.probing.path import FORWARDING_S, Path

USUAL_ROUNDS = 9
_LEAST_REPAIR_S = 0.01


def judged(finished: Round, earlier: Sequence[Round], path: Path) -> Round:
    """The round, marked if its lead's answer was held up, or its train left with a gap."""
    if not earlier:
        return finished
    # TCP's repair takes a round trip at the least.
    latest_s = 2 * median(map(_back_s, earlier)) + finished.one_way_s / 2 + _LEAST_REPAIR_S
    before, held_s = earlier[-1], 0.0
    if finished.chained and before.packets > 1:
        stalled_s = before.widening_s - _frames_s(path)
        repaired_s = 0.0 if before.clean else before.rtt_s
        held_s = max(before.held_s, before.answers_spread_s, stalled_s, repaired_s)
    # A gap does no harm while the queue keeps the link busy.
    is_torn = held_s > max(finished.one_way_s - path.delay_s, 0.0) + FORWARDING_S
    is_clean = finished.clean and _back_s(finished) <= latest_s
    return replace(finished, clean=is_clean, held_s=held_s if is_torn else 0.0)


def stalls(rounds: Sequence[Round], path: Path) -> Stalls:
    """A repair shows as one packet, or one answer, that is much later than its neighbours."""
    packets, jumps_s = 0, []
    for before, this, after in zip(rounds, rounds[1:], rounds[2:], strict=False):
        packets += this.packets - 1
        jumps_s += [this.widening_s, this.answers_spread_s]
        if before.packets == 1:  # or the lead may be held by a repair that has been counted
            packets += 1
            jumps_s.append(this.one_way_s - max(before.one_way_s, after.one_way_s))
            jumps_s.append(_back_s(this) - max(_back_s(before), _back_s(after)))
    stalls_s = [jump_s for jump_s in jumps_s if jump_s > _frames_s(path) + FORWARDING_S]
    if len(stalls_s) < 2:
        return Stalls()
    return Stalls(len(stalls_s) / packets / 2, median(stalls_s))


def _back_s(of: Round) -> float:
    return of.rtt_s - of.one_way_s


def _frames_s(path: Path) -> float:
    """The most that other traffic puts between two packets by chance."""
    return 2 * path.frame_s
