"""The report's arithmetic and its page, on results made up so that the answers are known."""

import re
from html.parser import HTMLParser
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import testbed
from testbed.errors import InputError
from testbed.experiment.records import FlowRecords
from testbed.experiment.result import Result
from testbed.report import comparison, tables, traffic
from testbed.report.comparison import Run
from testbed.report.prediction import prediction_plot
from testbed.report.routes import routes_of
from testbed.report.runs import write_report
from testbed.report.topology import topology_plot
from topologies.reading.loader import load

MARKUP = "<script>alert(1)</script>$\\frac$"


def flow(sent, lost, mean_ms=20.0):
    delay = dict.fromkeys(("min", "mean", "p50", "p99", "max"), mean_ms if lost < sent else None)
    counts = {"sent": sent, "received": sent - lost, "lost": lost, "duplicates": 0, "reordered": 0}
    return counts | {"max_gap_ms": None, "jitter_ms": 0, "delay_ms": delay, "goodput_mbit": 1}


def packets(count, lost=(), interval_s=0.001, delay_s=0.02):
    records = FlowRecords()
    for number in range(count):
        records.sent_s.append(number * interval_s)
        if number not in lost:
            records.arrive(number, number * interval_s + delay_s, 200)
    return records


def result(flows, records=None, scenario="line", **fields):
    document = {
        "engine": "sim",
        "link_backend": "sim",
        "scenario": load(scenario).resolved(),
        "environment": {},
        "flows": flows,
        "lsps": {},
        "routers": {},
        "fidelity": {"ok": True},
    }
    return Result.model_validate(document | fields).attach(records, None)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_total_weighs_each_flow_by_its_packets():
    figures = tables.flow_figures(result({"a": flow(900, 0, 10.0), "b": flow(200, 100, 110.0)}))
    total = figures[tables.ALL_FLOWS]
    assert total["loss_percent"] == pytest.approx(100 * 100 / 1100)
    assert total["delay_mean_ms"] == pytest.approx((900 * 10 + 100 * 110) / 1000)
    assert (total["delay_max_ms"], total["delay_p99_ms"]) == (110, None)


def test_a_flow_that_sent_nothing_has_no_loss_rate():
    assert tables.flow_figures(result({"a": flow(0, 0)}))["a"]["loss_percent"] is None


def test_sixty_flows_are_headlined_by_their_total():
    run = Run({}, result({f"f{n}": flow(100, n) for n in range(60)}))
    (row,) = tables.headline_rows([run])
    assert (row["sent"], row["lost"]) == (6000, 59 * 60 // 2)
    assert traffic.most_troubled([run], 3) == ["f57", "f58", "f59"]


def test_goodput_is_the_rate_sent_and_falls_only_in_the_gap():
    # 200 bytes each millisecond is 1.6 Mbit/s. The last 50 ms are no whole step.
    records = packets(1050, lost=range(300, 450), delay_s=0.0005)
    rates = traffic.goodput_mbit([records], played_s=1.05, step_s=0.1)
    assert rates == pytest.approx([1.6, 1.6, 1.6, 0, 0.8, 1.6, 1.6, 1.6, 1.6, 1.6])


def test_thinning_a_million_points_keeps_the_one_outlier():
    x, y = np.arange(1e6), np.full(1_000_000, 20.0)
    y[654_321] = 90
    x, y = traffic.thin(x, y)
    assert len(x) < 2000
    assert x[y == 90].tolist() == [654_321]


def test_the_delay_plot_has_each_arrival_and_each_loss():
    run = Run({}, result({"a": flow(10, 2)}, {"a": packets(10, lost=(3, 7))}))
    arrivals, losses = traffic.delay_plot([run], "a").axes[0].lines
    assert arrivals.get_ydata() == pytest.approx([20.0] * 8)
    assert losses.get_xdata() == pytest.approx([0.003, 0.007])


def test_the_tail_ends_at_the_slowest_packet():
    records = packets(10_000)
    records.received_s[-1] += 0.05
    run = Run({}, result({"a": flow(10_000, 0)}, {"a": records}))
    (line,) = traffic.distribution_plot([run], "a").axes[1].lines
    assert line.get_xydata()[-1] == pytest.approx([70, 0.01])


def test_a_placed_flow_has_its_predictions_drawn_beside_what_it_got(tmp_path):
    # From 15 s to 30 s, 200 bytes every 2 ms is 0.8 Mbit/s.
    records = FlowRecords()
    for number in range(7500):
        records.sent_s.append(15 + number * 0.002)
        records.arrive(number, 15.0405 + number * 0.002, 200)
    placed = flow(7500, 0, 40.5) | {
        "lsp": "long",
        "predicted": {"goodput_mbit": 0.9, "delay_ms": 35},
        "forecasts": [
            {"time_s": time_s, "lsp": lsp, "goodput_mbit": mbit, "delay_ms": 30 / mbit}
            for time_s in (5, 10)
            for lsp, mbit in (("short", 0.3), ("long", 1.0))
        ],
    }
    run = Run({}, result({"newcomer": placed}, {"newcomer": records}, scenario="choice"))
    goodput, delay = prediction_plot([run], "newcomer").axes
    short, long, predicted, achieved = goodput.lines
    assert short.get_xydata().tolist() == [[5, 0.3], [10, 0.3]]
    assert (list(long.get_ydata()), predicted.get_color()) == ([1, 1], long.get_color())
    assert predicted.get_xydata().tolist() == [[15, 0.9], [30, 0.9]]
    assert achieved.get_ydata() == pytest.approx([0.8] * 15, rel=0.05)
    assert delay.lines[-1].get_ydata() == pytest.approx([40.5] * 15)
    assert "Predicted and achieved" in Page(write_report(tmp_path, [run])).text
    assert (tmp_path / "plots" / "prediction-newcomer.pdf").exists()


def test_the_failure_is_drawn_between_the_routers_of_the_cut_link():
    cut = {"time_s": 1, "planned_s": 1, "link": "r4-r3", "do": "down"}
    (axes,) = topology_plot([Run({}, result({}, scenario="ladder", scenario_events=[cut]))]).axes
    at = {text.get_text(): np.array(text.get_position()) for text in axes.texts}
    (cross,) = axes.lines
    assert cross.get_xydata()[0] == pytest.approx((at["r3"] + at["r4"]) / 2)


def test_a_crowded_map_names_every_router_and_no_name_covers_another():
    run = Run({}, result({}, scenario="att"))
    figure = topology_plot([run])
    texts = figure.axes[0].texts
    core = {name for name in run.scenario.routers if "_e" not in name}
    assert core <= {text.get_text() for text in texts} and len(texts) >= 0.95 * 150
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [text.get_window_extent(renderer).padded(-1.5) for text in texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_the_map_has_the_loads_and_the_bypass_that_was_used():
    cut = {"duration": "0.4s", "events": [{"at": "0.2s", "link": "r3-r4", "do": "down"}]}
    run = Run({}, testbed.run("demo", cut | {"links.r2-r3.loss": 0}, "sim"))
    (routes,) = routes_of(run)
    assert dict(routes.strokes)["bypass that was used"] == {("r3", "r6"), ("r4", "r6")}
    # 800 kbit/s of packets of 200 bytes, each with 22 more on a link of 20 Mbit/s
    words = [text.get_text() for text in topology_plot([run]).axes[0].texts]
    assert sum(each.endswith(("(4%)", "(5%)")) for each in words) == 2


def test_the_map_names_a_full_direction_before_one_that_only_carries_more():
    ways = {"a": (2e6, 0.2), "b": (1e6, 1.0)}
    sent = {
        end: {"data_bytes": bps / 8, "utilisation": share} for end, (bps, share) in ways.items()
    }
    links = {"a-b": {"rate": ["10Mbit", "1Mbit"]}}
    scenario = {"duration": "1s", "routers": ["a", "b"], "links": links}
    run = Run({}, result({}, scenario=scenario, links={"a-b": {"load": sent}}))
    assert "1 Mbit/s (100%)" in [text.get_text() for text in topology_plot([run]).axes[0].texts]


def test_the_page_stands_alone_and_shows_markup_as_text(tmp_path):
    doubted = result(
        {"dead": flow(5, 5)},
        {"dead": packets(5, lost=range(5))},
        fidelity={"ok": False, "reasons": [f"late {MARKUP}"]},
        events=[{"time_s": 0.1, "router": "r1", "event": MARKUP, "detail": MARKUP}],
    )
    page = Page(write_report(tmp_path, [Run({"name": MARKUP}, doubted)]))
    assert not page.tags & {"script", "link", "iframe"}
    assert len(page.addresses) == 6
    assert all(address.startswith("data:image/png;base64,") for address in page.addresses)
    assert f"name={MARKUP}: the machine shaped this result: late {MARKUP}" in page.text


def test_a_lone_router_without_flows_still_gets_a_report(tmp_path):
    lone = result({}, scenario={"routers": ["r1"], "links": {}})
    assert "no flows" in Page(write_report(tmp_path, [Run({}, lone)])).text


@pytest.mark.parametrize("value", ["../../etc", "a/b", "", "[2%, 0]", "é" * 300])
def test_any_value_gives_a_plain_folder_name(value):
    assert re.fullmatch(r"3[-\w.+]{0,41}", comparison.folder_name(3, {"key": value}))


def test_labels_keep_whole_keys_only_where_their_ends_are_alike():
    assert comparison.label_of({"lsps.a.level": "1", "seed": "2"}) == "level=1, seed=2"
    assert comparison.label_of({"a.loss": "1%", "b.loss": "0"}) == "a.loss=1%, b.loss=0"


@pytest.mark.parametrize("text", ["", "[]", '{"runs": [{"values": {}, "folder": "../x"}]}'])
def test_a_damaged_index_is_refused(tmp_path, text):
    (tmp_path / "comparison.json").write_text(text)
    with pytest.raises(InputError, match="comparison.json"):
        comparison.load_runs(comparison.find_index(tmp_path))
