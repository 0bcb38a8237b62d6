"""The sections of a report on sweeps and on ablations."""

from collections.abc import Iterator

from bps_core.report import sweeps
from bps_core.report.leaderboard import interval
from bps_core.report.page import Figure, Section, Table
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
    leading = list(dict.fromkeys([request.objective, *HEADLINE, *request.own_distances]))
    names = dict.fromkeys([*leading, *standings.distances * (len(standings.by_dataset) <= _MOST_FULLY_PLOTTED)])
    for dataset, rows in standings.by_dataset.items():
        for variant in dict.fromkeys(entry.varies for entry in swept):
            own = [(entry.swept, rows[entry.name]) for entry in swept if entry.varies == variant and entry.name in rows]
            figures = [
                Figure(plot, caption)
                for name in names
                if (
                    points := [
                        sweeps.Point(at, row[name], row.get(f"{name}_half_width"))
                        for at, row in own
                        if row[name] is not None
                    ]
                )
                and any(point.mean for point in points)
                for plot, caption in sweeps.plots(name.upper(), points, rows["replay"][name])
            ]
            if own:
                yield Section(f"{dataset}: {variant} over {' and '.join(own[0][0])}", figures=figures)
