"""Writes figures as people say them."""

from bps_core.base.clock import DAY, HOUR, MINUTE

# The seconds in a unit, and the amount from which the next unit is used.
_UNITS = {"s": (1.0, 90), "min": (MINUTE, 90), "h": (HOUR, 72), "d": (DAY, float("inf"))}


def unit_for(seconds: float) -> tuple[str, float]:
    """Return the name and the seconds of the unit in which a time reads best."""
    return next((name, size) for name, (size, limit) in _UNITS.items() if abs(seconds) < size * limit)


def duration(seconds: float, like: float | None = None) -> str:
    """Write a time such as `45 min` or `3.2 d`. With `like`, it gets the unit and the decimals of that time."""
    like = seconds if like is None else like
    name, size = unit_for(like)
    decimals = 1 if abs(like) / size < 9.95 or (name in ("h", "d") and abs(like) / size < 99.95) else 0
    return f"{seconds / size:,.{decimals}f} {name}" if abs(like) >= 0.05 else "0 s"


def time_of_day(hours: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(hours * 60), 60))


def share(value: float) -> str:
    """Write a percentage, without rounding something to nothing or to all."""
    return "<1%" if 0 < value <= 0.005 else ">99%" if 0.995 <= value < 1 - 1e-6 else f"{value:.0%}"


def frequency(per_case: float) -> str:
    """Write a count per case as a share of the cases or, from 105% on, as so many times a case."""
    return share(per_case) if per_case < 1.05 else f"{per_case:,.1f}\N{MULTIPLICATION SIGN}"


def signed(text: str, value: float) -> str:
    """Put the sign of a change before its text."""
    return ("+" if value > 0 else "\N{MINUS SIGN}" if value < 0 else "") + text


def change_in_percent(ratio: float) -> str:
    change = round(100 * (ratio - 1), 1 if abs(ratio - 1) < 0.095 else None)
    return signed(f"{abs(change):,g}%", change)


def printable(name: str) -> str:
    """Put a name on one line, without the control codes that XML forbids."""
    return " ".join("".join(sign if sign.isprintable() else " " for sign in name).split())


def shortened(name: str, longest: int = 40) -> str:
    """Cut the middle out of a long name, since names tend to differ at their ends."""
    name = printable(name)
    return name if len(name) <= longest else f"{name[: longest // 2]}…{name[1 - longest // 2 :]}"


def written(seconds: float) -> str:
    """Write a round time as an option or a scenario takes it, such as `36h`."""
    name, size = unit_for(seconds)
    amount = seconds / size
    return f"{max(round(amount, 1 if amount < 10 else None), 0.1):g}{name}"
