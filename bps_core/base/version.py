"""Which code produced a result."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

# Raised by a release that is meant to change scores: an engine that draws in another order, or variants that learn
# differently. `nightly` then starts its norm anew, where it would otherwise raise an alarm.
RESULTS_VERSION = 2


@cache
def code_version() -> str:
    """The release and a digest of the source, which also tells uncommitted changes apart."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return f"{version('bps')}+{digest[:12]}"
