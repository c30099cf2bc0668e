"""hypothesis strategies for bytes that are nearly right."""

from hypothesis import strategies as st

_BYTES = st.sampled_from([b"\0", b"\xff", b"\x01", b"\x80", b"\0\0\0\0", b"\xff\xff\xff\xff"])


@st.composite
def mutated(draw, originals):
    """One of `originals` with a few bytes overwritten, and sometimes cut short or made longer."""
    data = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.sampled_from(range(len(data))))
        patch = draw(_BYTES | st.binary(min_size=1, max_size=2))[: len(data) - at]
        data = data[:at] + patch + data[at + len(patch) :]
    ending = draw(st.sampled_from(["same", "same", "same", "short", "long"]))
    if ending == "short":
        return data[: draw(st.sampled_from(range(len(data))))]
    return data + draw(st.binary(max_size=9)) if ending == "long" else data
