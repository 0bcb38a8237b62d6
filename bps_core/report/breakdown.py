"""Tabulates the activities and the transitions at which a method's runs are furthest from the test cases."""

from typing import Any

from bps_core.report.page import Table, number, signed_number

_SIDES = ("real", "simulated")
_MEASURES = {"count": "a case", "wait": "wait", "duration": "duration"}


def breakdown_tables(breakdown: dict[str, Any]) -> list[Table]:
    real, simulated = breakdown["cycle_time"]["real"], breakdown["cycle_time"]["simulated"]

    def table(kind: str, rows: list[dict[str, Any]], measures: list[str], legend: str) -> Table:
        headers = [header for name in measures for header in (f"{_MEASURES[name]}: real", "simulated")]
        cells = [
            [
                row["name"],
                *(number(row[side][name]) for name in measures for side in _SIDES),
                signed_number(row["explains"]),
            ]
            for row in rows
        ]
        return Table([kind, *headers, "explains"], cells, legend)

    activities = (
        f"A test case takes {number(real)} h on average and a simulated one {number(simulated)} h, an error of "
        f"{signed_number(simulated - real)} h. The last column is the hours of that error which an activity's count, "
        "wait and duration add. A wait is the time before an event in which nothing of its case was under way."
    )
    transitions = "The same waits by the activity before. The last column leaves out the durations."
    tables = [table("activity", breakdown["activities"], list(_MEASURES), activities)]
    if breakdown["transitions"]:
        tables.append(table("transition", breakdown["transitions"], ["count", "wait"], transitions))
    return tables
