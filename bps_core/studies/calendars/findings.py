"""Judges the calendars paper's claims, and sets a comparison beside the paper's figures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bps_core import datasets
from bps_core.base.errors import counted
from bps_core.base.version import code_version, digest_of
from bps_core.choices import HISTORY
from bps_core.report.findings import Claim, Findings, Row, on_most_logs
from bps_core.report.page import Section, Table, number
from bps_core.studies.calendars.request import CalendarsRequest
from bps_core.studies.compare.findings import findings
from bps_core.studies.compare.rows import Standings
from bps_core.studies.refs import JobRef
from bps_core.studies.study import RESULT, conclude, study_of
from bps_core.tracking.record import Record

_NEW, _OLD, _NAIVE = "probabilistic", "crisp", "naive-crisp"
_CLAIMS_OF = "bps.claims_of"  # a study's tag: its protocol, and the digest of all else that its claims depend on
_SAME_SHARE = 0.01  # of the resources; the paper prints MMR with two decimals


def report(splits: JobRef) -> str:
    study, request = study_of(splits), CalendarsRequest.of(splits["request"])
    return conclude(study, "Probabilistic calendars", lambda _: _findings(study, request), maps=False)


def _findings(study: Record, request: CalendarsRequest) -> Findings:
    standings = Standings(study.children(), request)
    found, claims = findings(standings), list(_claims(standings))
    verdicts = [_on_tuning(study, request, claims)] * bool(claims) + found.verdicts
    return replace(found, verdicts=verdicts, sections=[_beside_paper(found.rows), *found.sections], claims=claims)


def _claims(standings: Standings) -> Iterator[Claim]:
    """Judge each claim on the logs on which both kinds of calendar have a row."""
    published, rows = datasets.published()["calendars"], standings.by_dataset
    logs = [log for log in rows if {_NEW, _OLD} <= rows[log].keys()]
    groups = {"the synthetic logs": [log for log in logs if log.startswith("loan")]}
    groups["the real logs"] = [log for log in logs if not log.startswith("loan")]

    def claim(metric: str, where: str, own: Sequence[str]) -> Claim:
        theirs, ours = (
            [side[log][_NEW][metric] < side[log][_OLD][metric] for log in own] for side in (published, rows)
        )
        verdicts = [standings.tests[log].skills(_NEW, _OLD)[1][metric].verdict for log in own]
        return on_most_logs(
            f"Probabilistic calendars beat crisp ones in {metric.upper()}{where}", theirs, ours, verdicts
        )

    if not logs:
        return
    yield claim("red", "", logs)
    yield from (claim("ctd", f", on {name}", own) for name, own in groups.items() if own)
    # No model can use a resource that only the test cases have. `history` and naive calendars lack just those.
    theirs = sum(published[log][_NEW]["mmr"] <= published[log][_NAIVE]["mmr"] + _SAME_SHARE for log in logs)
    ours = sum(rows[log][_NEW]["mmr"] <= rows[log][HISTORY]["mmr"] + _SAME_SHARE for log in logs)
    paper, here = (f"{count} of {counted(len(logs), 'log')}" for count in (theirs, ours))
    yield Claim(
        "They keep all resources of the training log", paper, here, "holds" if ours == len(logs) else "does not hold"
    )


def _on_tuning(study: Record, request: CalendarsRequest, claims: Sequence[Claim]) -> str:
    """Say what tuning saw and, if a like study under `holdout` is on record, whether the claims survive that."""
    basis = digest_of(code_version(), sorted(request.datasets), request.iterations, request.seed)
    study.set_tags({_CLAIMS_OF: f"{request.protocol} {basis}"})
    if not request.is_paper:
        return "The paper's tuning saw the test cases, which flatters its figures. Ours did not."
    lead = "As in the paper, tuning saw the test cases, which flatters every model."
    if (other := study.finished_twin(_CLAIMS_OF, f"holdout {basis}")) is None:
        return f"{lead} Add --protocol holdout to see whether the claims survive without that."
    verdicts = {claim["claim"]: claim["verdict"] for claim in other.load_json(RESULT).get("claims", ())}
    in_order = ", ".join(verdicts.get(claim.claim, "not run") for claim in claims)
    return f"{lead} Under holdout their verdicts are, in the same order: {in_order}."


def _beside_paper(rows: list[Row]) -> Section:
    published, cells = datasets.published()["calendars"], []
    for row in (row for row in rows if row["variant"] in published[row["dataset"]]):
        theirs = published[row["dataset"]][row["variant"]]
        pairs = (number(side[metric]) for metric in ("red", "ctd", "mmr") for side in (row, theirs))
        cells.append([row["dataset"], row["variant"], *pairs])
    table = Table(["data set", "variant", "RED", "paper", "CTD", "paper", "MMR", "paper"], cells)
    return Section("Beside the paper", "The paper is López-Pintado and Dumas (2023).", [table] * bool(cells))
