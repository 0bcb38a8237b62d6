"""Tables of figures, and whether they meet their targets."""

from collections.abc import Iterable, Sequence


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], align: str = "--:") -> None:
    """Print each row as soon as it is measured."""
    print(f"\n| {' | '.join(headers)} |\n|---|{f'{align}|' * (len(headers) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def figure(value: float) -> str:
    """About three digits."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f}"


def at_least(value: float, target: float) -> str:
    return f"{figure(value)} ({'meets' if value >= target else 'MISSES'} {target:g})"


def at_most(value: float, limit: float) -> str:
    return f"{figure(value)} ({'within' if value <= limit else 'OVER'} {limit:g})"
