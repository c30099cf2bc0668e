"""The GBuffer's index is a perfect hash."""

from hypothesis import given
from hypothesis import strategies as st

from agents.recovery.index import PerfectIndex

STEPS = st.one_of(st.just(1), st.integers(-300, 300), st.sampled_from([16, 64, 1024, 4096]))


class CountingList(list):
    reads = 0

    def __getitem__(self, slot):
        self.reads += 1
        return super().__getitem__(slot)


@given(
    st.sampled_from([2**28, 2**32]),
    st.integers(-200, 200),
    st.lists(st.tuples(STEPS, st.integers(0, 2)), max_size=200),
)
def test_live_keys_never_share_a_slot_through_gaps_late_arrivals_and_wrap_around(
    modulus, key, steps
):
    index, live, gone = PerfectIndex(), {}, set()
    for step, expiries in steps:
        key = (key + step) % modulus
        live[key] = object()
        index.insert(key, live[key])
        for oldest in list(live)[: expiries // 2]:
            index.remove(oldest, live.pop(oldest))
            gone.add(oldest)
        assert len({index.slot_of(k) for k in live}) == len(live)
    assert all(index.find(k) is live.get(k) for k in {*live, *gone})


def test_a_lookup_reads_one_slot():
    index = PerfectIndex()
    for key in range(0, 3000, 3):
        index.insert(key, key)
    keys = index._keys = CountingList(index._keys)
    assert [index.find(key) for key in range(3000)] == [None if k % 3 else k for k in range(3000)]
    assert keys.reads == 3000


def test_a_million_keys_pass_through_a_table_as_large_as_the_live_ones_need():
    index, first = PerfectIndex(), 2**28 - 500_000
    for number in range(first, first + 1_000_000):
        index.insert(number % 2**28, number)
        if number >= first + 1000:
            oldest = (number - 1000) % 2**28
            assert index.find(oldest) == number - 1000
            index.remove(oldest, index.find(oldest))
    assert index.slots == 1024
