"""Which of a scenario's events are played as one."""

from testbed import load_scenario
from topologies.timeline import moments


def test_links_that_change_state_at_one_time_do_so_together_but_none_twice():
    events = [
        {"at": "1s", "router": "a", "do": "kill"},
        {"at": "1s", "link": "a-b", "do": "down"},
        {"at": "1s", "srlg": "duct", "do": "blackhole"},
        {"at": "1s", "link": "b-a", "do": "up"},
        {"at": "1s", "link": "b-c", "set": {"delay": "1ms"}},
        {"at": "1s", "link": "a-c", "do": "up"},
        {"at": "2s", "link": "b-c", "do": "up"},
    ]
    links = {"a-b": None, "b-c": {"srlg": "duct"}, "a-c": {"srlg": "duct"}}
    scenario = load_scenario({"routers": list("abc"), "links": links, "events": events})
    batches = [" ".join(e.link or e.router for e in batch) for batch in moments(scenario)]
    assert batches == ["a", "a-b b-c a-c", "b-a", "b-c", "a-c", "b-c"]
