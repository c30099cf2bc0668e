"""A live link may be quicker than its delay, as it makes up for a router that was late."""

from testbed import load_scenario
from testbed.experiment.recording.conditions import Conditions
from testbed.experiment.recording.journeys import Editor, Vantage
from testbed.experiment.recording.reading import Content
from testbed.experiment.recording.takes import Seen, Subject, Take
from tests.sim.schemes import line

FIRST, SECOND = ("r1", "r2"), ("r2", "r3")
PACKET = Content("data", "gold", labels=(16,), flow="voice", number=7, packet=7)


def journey(sightings, **link):
    """What a clip shows of one packet on links of 5 ms. A sighting is (time, is_arrival, hop)."""
    scenario = load_scenario(line(3, **link))
    watched = [{hop for _, came, hop in sightings if came == side} for side in (False, True)]
    take = Take(Subject("gold", False, "r1", "r3", True), "", 0.0, 100)
    take.kind, take.end_s = "repair", 1.0
    take.seen = [Seen(*each, 0, 200, PACKET) for each in sightings]
    editor = Editor(scenario, Conditions(scenario, ()), Vantage(*watched, 0.0, 2.0, is_live=True))
    return [(f.sender, f.sent_s, f.arrived_s, f.lost) for f in editor.clip(take).frames]


def test_a_frame_that_crosses_a_lossy_link_early_is_not_shown_as_lost():
    seen = [(0.1, False, FIRST), (0.102, True, FIRST)]
    assert journey(seen, loss="1%") == [("r1", 0.1, 0.102, None)]


def test_a_computed_arrival_is_no_later_than_the_packet_goes_on():
    assert journey([(0.1, False, FIRST), (0.102, False, SECOND)])[0] == ("r1", 0.1, 0.102, None)


def test_a_computed_departure_is_no_earlier_than_the_packet_came():
    seen = [(0.1, False, FIRST), (0.101, True, FIRST), (0.102, True, SECOND)]
    assert journey(seen) == [("r1", 0.1, 0.101, None), ("r2", 0.101, 0.102, None)]
