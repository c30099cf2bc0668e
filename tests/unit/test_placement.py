"""What a run asks of a probing ingress, and what it makes of the answers."""

from types import SimpleNamespace

from testbed.experiment.flows import plan_flows
from testbed.experiment.ledger import Ledger
from testbed.experiment.placement import Placement, forecast, place
from testbed.plan import Plan
from topologies.reading.loader import load


class Ingress(Ledger):
    """The ledger of an engine that gives one answer to everything."""

    def __init__(self, answer, overrides=()):
        plan = Plan(load("choice", overrides))
        super().__init__(SimpleNamespace(plan=plan, command=self.command))
        self.flows = {flow.name: flow for flow in plan_flows(plan)}
        self.answer, self.requests = answer, []

    def command(self, router, request):
        self.requests.append(request)
        return self.answer


def test_a_newcomer_is_placed_with_its_window_and_needs():
    answer = {"lsp": "long", "predicted": {"goodput_mbit": 1.1, "delay_ms": 60}}
    ingress = Ingress(answer, {"flows.newcomer.needs": {"throughput": "1Mbit"}})
    placed = place(ingress, ingress.flows["newcomer"])
    (request,) = ingress.requests
    assert (request["do"], request["window"], request["size_bytes"]) == ("place", 20, 500)
    assert request["needs"] == {"throughput_bps": 1e6, "delay_s": None}
    assert (placed.lsp, placed.predicted.goodput_mbit) == ("long", 1.1)


def test_a_pinned_flow_is_not_placed():
    ingress = Ingress({"lsp": "short"})
    assert place(ingress, ingress.flows["t1"]) == Placement("short")
    assert [request["do"] for request in ingress.requests] == ["lookup"]


def test_arrivals_are_left_to_the_ingress_one_by_one():
    ingress = Ingress({}, {"flows.newcomer.arrivals": "2/s", "flows.newcomer.bytes": "9KB"})
    assert (place(ingress, ingress.flows["newcomer"]), ingress.requests) == (Placement(), [])


def test_a_dead_ingress_predicts_nothing():
    ingress = Ingress(None)
    assert place(ingress, ingress.flows["newcomer"]) == Placement()
    assert forecast(ingress, ingress.flows["newcomer"], 1.0) == []
