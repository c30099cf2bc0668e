"""A network whose survey can be worked out by hand, and surveys made without a cluster."""

import json

from testbed.survey import plan, rows
from testbed.survey.failures import KINDS
from testbed.survey.findings import read_findings
from testbed.sweep import grid, job, journal

#          c           Both LSPs take c, the shorter way. `west` is both ways out of b,
#  a - b <   > e       and `north` is both links of c. Each flow sends every 10 ms, and the
#          d           failures strike 5 ms after a packet has left.
KITE = {
    "name": "kite",
    "duration": "1.5s",
    "link_defaults": {"rate": "10Mbit", "delay": "12ms"},
    "router_defaults": {"hello": "50ms"},
    "routers": ["a", "b", "c", "d", "e"],
    "hosts": {"ha": "a", "hb": "b", "he": "e"},
    "links": {
        "a-b": {},
        "b-c": {"srlg": ["west", "north"]},
        "c-e": {"srlg": ["north"]},
        "b-d": {"srlg": ["west"], "delay": "20ms"},
        "d-e": {},
    },
    "lsps": {"outer": {"from": "ha", "to": "he"}, "inner": {"from": "hb", "to": "he"}},
    "flows": {
        "outer": {"from": "ha", "to": "he", "rate": "400kbit", "size": 500},
        "inner": {"from": "hb", "to": "he", "rate": "400kbit", "size": 500},
    },
}
AT_S = 0.505


def kite_file(folder):
    path = folder / "kite.yaml"
    path.write_text(json.dumps(KITE))
    return str(path)


def planned(*settings, vary=(), source=KITE, **options):
    points = grid.expand(source, settings, grid.parse_axes(vary), "sim")
    return plan.plan(points, "sim", **({"kinds": KINDS, "how": "down", "at_s": AT_S} | options))


def surveyed(folder, *settings, **options):
    """The findings of each variant. The runs are made as a worker makes them."""
    survey, scenarios = planned(*settings, **options)
    journal.begin(folder, survey, overwrite=False)
    for key, text in scenarios.items():
        journal.record(folder, key, job.Outcome.model_validate_json(job.run_job(text, "sim")))
    return read_findings(folder, survey)


def flow_rows(findings):
    return {(row["failure"], row["flow"]): row for row in rows.flow_rows(findings, "down")}
