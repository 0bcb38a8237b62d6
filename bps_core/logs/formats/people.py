"""Finds who did the work, as opposed to a requester, a word for nobody, or several people under one name."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import counted, shown, some
from bps_core.base.names import loose_key
from bps_core.logs.formats.contents import HEAD_ROWS, is_fixed_per_case, sample
from bps_core.logs.formats.table import Table, codes, mapped, matching, renamed, unique
from bps_core.logs.formats.vocabulary import Says, has_words, is_id, is_person, is_worker, says, words_of

_FEWEST_CASES_A_USER = 5
_FEWEST_REQUESTERS = 10
_SURELY_REQUESTERS = 30  # a few ongoing cases may well have a worker each
_FEWEST_ROWS_AS_EVIDENCE = 10
_LEAST_SHARED = 0.2  # of an activity's events; fewer may be coincidences
# `NA`, `Nan` and `Null` are names, and `NOT_SET` is a resource of Simod's models.
_NOBODY = re.compile(
    r"[-\u2013\u2014?.]+|NULL|NaN|nan|\\N|<NA>|(?i:[(<\[]?-* ?(un-?assigned|not[ _]?(assigned|specified)|not set"
    r"|no ?one|nobody|none|no (assignee|owner|agent)|unknown|undefined|unspecified|#?n/a|tbd|blank|empty"
    r"|nicht zugewiesen|non assigné|sin asignar) ?-*[)>\]]?|[(<\[]null[)>\]])"
)
_SURE_SEPARATOR = re.compile(r"\s*[;|\n]\s*")
_DOUBTFUL_SEPARATOR = re.compile(r"\s*[,+/]\s*|\s+(?:&|and)\s+")
_ONE_PERSON = "A model gives a task to one person, so the others' share of the work is not simulated."


def with_true_workers(table: Table, rivals: list[str]) -> Table:
    """Take the role `resource` from a column that turns out to name requesters, and give it to the workers' if any.

    `rivals` are the other free columns with a resource's usual header.
    """
    header, cells = table.roles["resource"], table.cells["resource"]
    are_few = len(cells[:HEAD_ROWS].unique()) < len(table.cells["case"][:HEAD_ROWS].unique()) / 4
    if (are_few and is_worker(header)) or not is_fixed_per_case(table, cells, 0):
        return table
    people, cases = len(cells.unique()), len(table.cells["case"].unique())
    workers = [name for name in [*rivals, *table.free] if is_worker(name) and sample(table.text(name))]
    workers = [name for name in workers if len(table.text(name).unique()) < people]
    are_many = people >= max(_FEWEST_REQUESTERS, cases / 2)
    if (are_many and workers) if is_worker(header) else (workers or (are_many and people >= _SURELY_REQUESTERS)):
        instead = f", and {shown(workers[0])} for the resource" if workers else ""
        reason = "nearly every one appears in only one case" if are_many else "it is the same throughout each case"
        remedy = f"If it does the work, give --resource-column {shown(header)}."
        table.notes.warn(f"{shown(header)} is taken for the requester, since {reason}{instead}. {remedy}")
        table = table.without_role("resource")
        return table.with_role("resource", workers[0]) if workers else table
    if are_many:
        table.notes.warn(
            f"Nearly every resource in {shown(header)} appears in only one case, as requesters do, so no queue "
            "can be learnt. If another column has who does the work, give --resource-column."
        )
    return table


def without_requesters(table: Table) -> Table:
    """Empty the resource of an activity, such as a ticket's creation, that someone else does in nearly every case."""
    named, activity, person = table.filled("resource"), codes(table.cells["activity"]), codes(table.cells["resource"])
    counts = pd.Series(person[named]).groupby(activity[named]).agg(["nunique", "size"])
    requests = counts.index[counts["nunique"] >= np.maximum(_FEWEST_REQUESTERS, counts["size"] / 2)]
    is_request = np.isin(activity, requests)
    is_requester = named & is_request & ~np.isin(person, person[~is_request])
    if is_request.all() or not is_requester.any():
        return table
    table.notes.warn(
        f"Taken for requesters, and not for resources: {counted(len(np.unique(person[is_requester])), 'name')} in "
        f"{shown(table.roles['resource'])}. If they do the work, name that column with --resource-column."
    )
    return table.with_cells(resource=pc.if_else(is_requester, "", table.cells["resource"]))


def is_nobody(name: str, table: Table) -> bool:
    if table.options.nobody:
        return name in table.options.nobody
    # Programs write `null` for nobody, but a few rows are too little to show that it is no login.
    return _NOBODY.fullmatch(name) is not None or (name == "null" and len(table) >= _FEWEST_ROWS_AS_EVIDENCE)


def with_single_people(table: Table) -> Table:
    """Empty the cells that stand for nobody, and keep only the first person in a cell that names several."""
    is_told = bool(table.options.nobody)
    if not table.has("resource") or (table.is_from_bps and not is_told):
        return table
    cells, header = table.cells["resource"], shown(table.roles["resource"])
    names, may_say_nobody = unique(cells), is_told or table.kind != "xes"  # XES leaves the attribute out instead
    if nobody := [name for name in names if name and may_say_nobody and is_nobody(name, table)]:
        rows = counted(int(mapped(cells, nobody.__contains__).sum()), "row")
        remedy = "" if is_told else " If that is someone's name, give --nobody ''."
        table.notes.tell(f"Read as nobody: {some(nobody)} in {header}, {rows}.{remedy}", warn=not is_told)
    people = [name for name in names if name not in nobody]
    if leaders := {} if table.options.shared_tasks == "keep" else _first_of_teams(people, len(table)):
        finding = f"A task names two people or more, such as {shown(next(iter(leaders)))} in {header}"
        remedy = f"Each goes to the first. {_ONE_PERSON} If these are single names, give --shared-tasks keep."
        table.report(mapped(cells, leaders.__contains__), finding, remedy)
    changes = dict.fromkeys(nobody, "") | leaders
    return table.with_cells(resource=renamed(cells, changes)) if changes else table


def with_shared_tasks_once(log: pd.DataFrame, alike: Array, table: Table) -> pd.DataFrame:
    """Keep only the first person's row of a task that has a row for each of its people. `alike_rows` gives `alike`."""
    start, end = (log[name].to_numpy("M8[us]").view(np.int64) for name in ("start_time", "end_time"))
    rows = np.flatnonzero(alike[log.index] & (start != end) & log["resource"].notna().to_numpy())
    tasks = log[["case_id", "activity", "resource"]].iloc[rows].assign(start=start[rows], end=end[rows])
    first_person = tasks.groupby(["case_id", "activity", "start", "end"])["resource"].transform("first")
    if (helped := tasks["activity"][tasks["resource"] != first_person]).empty:
        return log
    counts = helped.value_counts()
    shares = counts / (log["activity"].value_counts()[counts.index] - counts)
    is_usual = helped.isin(shares.index[shares >= _LEAST_SHARED])
    merged, kept = (np.isin(np.arange(len(table)), helped.index[chosen]) for chosen in (is_usual, ~is_usual))
    activities = some(helped[is_usual].unique(), 3)
    finding = f"A task names two people or more, on a row each with the same times ({activities})"
    remedy = f"{_ONE_PERSON} If each row is work of its own, give --shared-tasks keep."
    table.report(merged, f"{finding}. It is one event, of the first; skipped", remedy)
    finding = "With the case, activity and times of another person's row, and kept as work of its own"
    table.report(kept, finding, "If two people did one task, remove the row.")
    return log[~merged[log.index]]


def _first_of_teams(names: list[str], rows: int) -> dict[str, str]:
    """Map each name that lists several people to the first. A comma may be part of one name, so it needs evidence."""
    sure = {name: people for name in names if (people := _split(name, _SURE_SEPARATOR))[1:]}
    doubtful = {
        name: people for name in names if (people := _split(name, _DOUBTFUL_SEPARATOR))[1:] and name not in sure
    }
    alone, mentions = set(names), Counter(person for people in doubtful.values() for person in people)

    def are_people(people: list[str]) -> bool:
        are_full_names = all(re.search(r"\w[ @._]\w|\d", person) for person in people)
        recur = any(person in alone or mentions[person] > 1 for person in people)
        return alone.issuperset(people) or (are_full_names and recur)

    proven = {name: people for name, people in doubtful.items() if are_people(people)}
    teams = sure | (proven if 2 * len(proven) > len(doubtful) else {})
    if rows < _FEWEST_ROWS_AS_EVIDENCE:
        teams = {name: team for name, team in teams.items() if all(re.match(r"[^\W\d]{3}", person) for person in team)}
    return {name: people[0] for name, people in teams.items()}


def _split(name: str, separator: re.Pattern[str]) -> list[str]:
    if not separator.search(name) or "=" in name:  # a directory's CN=Ann,OU=Sales is one person
        return [name]
    listed = name[1:-1] if name[0] + name[-1] in ("[]", "{}") else name
    parts = (part.strip("'\" ") for part in separator.split(listed))
    return [part for part in parts if loose_key(part) and not part.startswith("#")]


def step_worker(table: Table, step: str) -> str | None:
    """Find the column of a list of cases that says who did one step, such as `Closed By` or `Triage Nurse`."""
    stems = {word[:5] for word in step.lower().split()}
    people = (header for header in table.free if is_person(header) and sample(table.text(header)))
    return next((header for header in people if stems < {word[:5] for word in words_of(header).lower().split()}), None)


def case_worker(table: Table, step_workers: list[str | None]) -> str | None:
    """Find the column of a list of cases that says who has the case. One of the `step_workers` is the last resort."""
    if (named := table.named("resource")) is not None:
        return named or None
    people = [header for header in table.free if is_person(header) and sample(table.text(header))]
    workers = sorted(filter(is_worker, people), key=lambda header: (not has_words(header, r"assign\w+"), is_id(header)))
    closers = [name for name in people if says(name) == Says.CLOSING or has_words(name, "handled|worked|seen|served")]
    users = matching(["user", "username", "userid"], people)  # these are requesters, unless each has many cases
    users = [header for header in users if len(table.text(header).unique()) * _FEWEST_CASES_A_USER <= len(table)]
    return min([*workers, *closers, *users], key=lambda header: header in step_workers, default=None)
