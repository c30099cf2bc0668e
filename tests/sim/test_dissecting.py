"""`forwarding: scapy` and its hook."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import UDP

from agents.wire import layers
from tests.sim.signalling import FOREIGN, Peer, Watched, gold
from tests.wire_samples import FRAMES
from tests.wire_strategies import mutated

RING = {"a-b": None, "b-c": {"loss": "10%"}, "c-d": None, "a-e": {"delay": "5ms"}, "e-d": None}
SCAPY = {"forwarding": "scapy"}
shown = []


def watch(frame):
    shown.append((frame.sniffed_on, frame.layers()))


def drop_odd(frame):
    return not (UDP in frame and bytes(frame)[-1] % 2)


def set_exp(frame):
    frame[MPLS].cos = 5


def replace_payload(frame):
    if UDP in frame:
        other = frame.copy()
        other[UDP].load = other[UDP].load[:-1] + b"\x2a"
        return other
    return None


def careless(frame):
    return frame.summary()


def hooked(function):
    return SCAPY | {"hook": f"{__name__}:{function.__name__}"}


@pytest.fixture(autouse=True)
def scapy_as_it_was():
    yield
    layers.unbind()
    shown.clear()


@pytest.mark.parametrize(
    "schemes",
    [{}, {"recovery": "gos"}, {"recovery": "glrp", "protection": "frr"}, {"protection": "rfr"}],
    ids=str,
)
def test_both_paths_send_the_same_bytes_at_the_same_times(schemes):
    def play(router):
        net = Watched(RING, router_defaults=router, **gold("a", "d", **schemes)).wait(1)
        net.flow(20, size=1500, gap_s=0.002).wait(0.1).flow(20, ipv6=True).wait(0.01)
        net.link("c-d", "down")
        net.wait(1)
        return net.frames, net.received

    frames, received = play({})
    assert len(received["h2"]) > 15
    assert play(SCAPY) == play(hooked(watch)) == (frames, received)


@pytest.mark.parametrize("router", [SCAPY, hooked(watch)], ids=["plain", "hooked"])
def test_whatever_lies_under_the_label_is_left_as_it_is(router):
    net = Watched("x-a a-y", {"x": FOREIGN, "y": FOREIGN, "a": router})
    x, y = Peer(net, "x", "a"), Peer(net, "y", "a")
    x.say(x.path("y", refresh_s=1000))
    y.say(y.resv(99, refresh_s=1000))
    deep = st.just(b"\0\1\0\xff" * 390)

    @settings(max_examples=150)
    @given(mutated([frame[18:] for frame in FRAMES.values()]) | deep, st.sampled_from([0, 0x100]))
    def check(payload, bottom):
        entry = (x.label() << 12 | bottom | 64).to_bytes(4, "big")
        net.routers["a"].receive_frames([bytes(12) + b"\x88\x47" + entry + payload], net.now)
        swapped = (99 << 12 | bottom | 63).to_bytes(4, "big")
        assert net.wait(0.01).frames.pop().content[14:] == swapped + payload

    check()


def through(function, **schemes):
    net = Watched("a-b b-c", {"b": hooked(function)}, **gold("a", "c", **schemes))
    return net.wait(0.1).flow(4).wait(0.1)


def test_the_hook_is_shown_every_layer_and_the_router():
    assert through(watch, recovery="glrp").numbers() == [0, 1, 2, 3]
    router, kinds = next(each for each in shown if UDP in each[1])
    assert router == "b"
    assert [kind.__name__ for kind in kinds] == [
        "Ether",
        "Label",
        "ControlWord",
        "IP",
        "UDP",
        "Raw",
    ]


def test_the_hook_can_drop_a_frame():
    net = through(drop_odd)
    assert (net.numbers(), net.drops("b")) == ([0, 2], {"hook": 2})


def test_the_hook_can_edit_a_frame_or_give_another():
    sent_on = [seen.content for seen in through(set_exp).frames if seen.hop == "b>c"]
    assert [MPLS(frame[14:18]).cos for frame in sent_on] == [5] * 4
    assert through(replace_payload).numbers() == [42] * 4


def test_a_hook_that_returns_nonsense_is_named():
    with pytest.raises(TypeError, match="careless returned"):
        through(careless)


@pytest.mark.parametrize("hook", ["no_such_module:hook", "math:nothing", "math:pi"])
def test_a_hook_that_does_not_load_is_named(hook):
    with pytest.raises(ValueError, match=f"the hook {hook}"):
        Watched("a-b", {"a": SCAPY | {"hook": hook}})
