"""How long a repair takes, against eq. 14 and 17."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from testbed.papers import repairs
from testbed.papers.form import Figure, Panel, Row, Series, Source
from testbed.papers.glrp import formulas
from testbed.papers.repairs import END_TO_END, Delays, Line
from testbed.papers.trials import Trials

_LINKS, _DISCARDING, _LINK_S = 9, 8, 0.005
_TABULATED = (1, 2, 3, 8)
_LABELS = {False: "nearer routers miss", True: "nearer routers have no GLRP"}

Measured = Mapping[Source, Mapping[Line, Delays]]


def repair_times(trials: Trials) -> Iterator[Figure | Row]:
    trials.step("virtual time: repairs at each diameter")
    packets = 300 if trials.quick else 1000
    base = Line("glrp", _LINKS, _LINK_S, "100Mbit", _DISCARDING, END_TO_END, packets, trials.seed)
    diameters = _TABULATED if trials.quick else range(1, _DISCARDING + 1)
    local = [base._replace(diameter=d, plain_between=way) for way in _LABELS for d in diameters]
    lines = [base, *local]
    virtual = dict(zip(lines, trials.each(repairs.measure, lines), strict=True))
    wanted = [line for line in local if line.diameter in _TABULATED and not line.plain_between]
    live = {}
    for line in wanted[:1] if trials.quick else [*wanted, local[-1], base]:
        what = f"repairs at diameter {line.diameter}" if line.diameter else "end-to-end repairs"
        what += ", across plain routers" * line.plain_between
        if result := trials.live(what, line._replace(packets=min(packets, 500)).scenario()):
            live[line] = repairs.delays(result)
    measured: Measured = {"sim": virtual, "live": live}
    every = list(range(1, _DISCARDING + 1))
    panels = []
    for title, basis, formula, is_saving in (
        ("delay of a repaired packet", "eq. 14", formulas.repaired_s, False),
        ("saving over end to end", "eq. 17", formulas.saving_s, True),
    ):
        model = {d: 1e3 * formula(base.links_s, _DISCARDING, d) for d in every}
        series = [Series(label="the paper", source="formula", x=every, y=list(model.values()))]
        for source, found in measured.items():
            ours = _savings_ms(found, base) if is_saving else _delays_ms(found)
            for way, label in _LABELS.items():
                points = {k.diameter: ms for k, ms in ours.items() if k.plain_between == way}
                points.pop(END_TO_END, None)
                x, y = list(points), list(points.values())
                series.append(Series(label=label, source=source, x=x, y=y))
                for d in filter(points.__contains__, () if way and is_saving else _TABULATED):
                    quantity = f"{title}, d = {d}{', across plain routers' * way} (ms)"
                    yield Row(
                        quantity=quantity,
                        basis=basis,
                        paper=model[d],
                        ours=points[d],
                        source=source,
                    )
        y_label = f"{title.capitalize()} (ms)"
        panels.append(Panel(title=basis, x_label="Links back", y_label=y_label, series=series))
    for source, found in measured.items():
        if base in found:
            yield Row(
                quantity="delay of a packet that its source sends again (ms)",
                basis="eq. 3",
                paper=1e3 * formulas.end_to_end_s(base.links_s),
                ours=_delays_ms(found).get(base),
                source=source,
            )
    yield Figure(
        name="repair-time",
        title="Equations 14 and 17: the time of a repair",
        caption="Nine links of 5 ms, and the last router but one discards. End to end is an arq "
        "flow, whose time-out has a margin of 5 ms that eq. 3 does not.",
        panels=panels,
    )


def _delays_ms(found: Mapping[Line, Delays]) -> dict[Line, float]:
    return {line: 1e3 * delays.typical_s for line, delays in found.items() if delays.typical_s}


def _savings_ms(found: Mapping[Line, Delays], end_to_end: Line) -> dict[Line, float]:
    delays_ms = _delays_ms(found)
    if end_to_end not in delays_ms:
        return {}
    return {line: delays_ms[end_to_end] - ms for line, ms in delays_ms.items()}
