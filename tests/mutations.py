"""Files as they are after an accident."""

from hypothesis import strategies as st

_PIECES = st.binary(max_size=3) | st.sampled_from([bytes([sign]) for sign in b'"\n\r\0,;<>&/-:0129 {}[]'])


@st.composite
def mutated(draw, content):
    """With a few stretches replaced, removed, repeated or cut off."""
    random = draw(st.randoms(use_true_random=True))  # Hypothesis's own integers crowd at the file's beginning
    for _ in range(draw(st.integers(1, 3))):
        begin = random.randrange(len(content) + 1)
        end = begin + random.choice([0, 1, 1, 1, 5, 60, len(content)])
        content = content[:begin] + draw(_PIECES | st.just(2 * content[begin:end])) + content[end:]
    return content
