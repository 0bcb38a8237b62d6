"""Makes the sections of a report that show sweeps and ablations."""

from collections.abc import Iterator

from bps_core.choices import REPLAY
from bps_core.report import sweeps
from bps_core.report.findings import Row
from bps_core.report.leaderboard import interval
from bps_core.report.page import Figure, Section, Table
from bps_core.studies.compare.entries import Entry
from bps_core.studies.compare.rows import HEADLINE, Standings

_ADDS = {"better": "helps", "worse": "harms", "cannot tell": "cannot tell"}
_MOST_FULLY_PLOTTED = 3  # data sets; with more, only the leading distances get a plot


def sections(standings: Standings) -> list[Section]:
    return [*_ablations(standings), *_sweeps(standings)]


def _ablations(standings: Standings) -> Iterator[Section]:
    ablated = [entry for entry in standings.entries.values() if entry.lacks]
    names = [*HEADLINE, "ngd2", *standings.request.own_distances]
    for whole in dict.fromkeys(entry.varies for entry in ablated):
        cells = []
        for entry in (entry for entry in ablated if entry.varies == whole):
            overall, skills = standings.test.skills(whole, entry.name)
            verdict = "changes nothing" if set(overall) == {0} else _ADDS[overall.verdict]
            cells.append([entry.lacks, *(interval(*skills[name]) for name in names), interval(*overall), verdict])
        legend = (
            f"The skill of {whole} over itself without the part, with its 95% interval: the share of the error that "
            "the part takes away. The verdict is on the overall skill."
        )
        table = Table(["part", *map(str.upper, names), "overall", "the part"], cells, legend)
        yield Section(f"What each part of {whole} adds", tables=[table])


def _sweeps(standings: Standings) -> Iterator[Section]:
    swept, request = [entry for entry in standings.entries.values() if entry.swept], standings.request
    others = standings.distances if len(standings.by_dataset) <= _MOST_FULLY_PLOTTED else []
    names = dict.fromkeys([request.objective, *HEADLINE, *request.own_distances, *others])
    for dataset, rows in standings.by_dataset.items():
        for variant in dict.fromkeys(entry.varies for entry in swept):
            if finished := [entry for entry in swept if entry.varies == variant and entry.name in rows]:
                figures = [figure for name in names for figure in _plots(name, finished, rows)]
                yield Section(f"{dataset}: {variant} over {' and '.join(finished[0].swept)}", figures=figures)


def _plots(distance: str, entries: list[Entry], rows: dict[str, Row]) -> list[Figure]:
    """Plot a distance against the swept settings, unless it is zero or unknown in every row."""
    known = ((entry.swept, rows[entry.name]) for entry in entries if rows[entry.name][distance] is not None)
    points = [sweeps.Point(settings, row[distance], row.get(f"{distance}_half_width")) for settings, row in known]
    if not any(point.mean for point in points):
        return []
    return [Figure(*plot) for plot in sweeps.plots(distance.upper(), points, rows[REPLAY][distance])]
