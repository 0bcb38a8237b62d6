"""What discovery learnt, in words."""

from bps_core.discovery.variants import Settings
from bps_core.report.page import number


def describe(fitness: float, settings: Settings) -> str:
    """What was learnt, in a few sentences."""
    values = [
        f"{name} {number(value) if isinstance(value, float) else value}"
        for name, value in settings.items()
        if not isinstance(value, bool)
    ]
    kept, dropped = ([name for name, value in settings.items() if value is state] for state in (True, False))
    lists = {"Settings": values, "With": kept, "Without": dropped}
    sentences = (f"{title}: {', '.join(items)}." for title, items in lists.items() if items)
    return " ".join([f"The control flow fits {fitness:.0%} of the training cases.", *sentences])
