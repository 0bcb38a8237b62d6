"""Who did the work: not the requester, not a word for nobody, and not several people under one name."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import counted, shown, some
from bps_core.base.names import loose_key
from bps_core.logs.formats.contents import HEAD_ROWS, belongs_to_cases, codes, sample
from bps_core.logs.formats.table import TEXT, Notes, Table, mask, matching
from bps_core.logs.formats.vocabulary import Says, has_words, is_id, is_person, is_worker, says, words_of
from bps_core.logs.options import ReadOptions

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
_SURE_MARKS = re.compile(r"\s*[;|\n]\s*")
_DOUBTFUL_MARKS = re.compile(r"\s*[,+/]\s*|\s+(?:&|and)\s+")
_ANY_MARK = re.compile(r"[;|\n,+/&]| and ")
_ONE_PERSON = "A model gives a task to one person, so the others' share of the work is not simulated."


def with_workers(table: Table, rivals: list[str], notes: Notes) -> Table:
    """Give the resource to another column, or to none, if a header such as `user_id` turns out to be the requester's.

    `rivals` are the other free columns with a resource's usual header.
    """
    header, cells = table.columns["resource"], table.cells["resource"]
    if "case" not in table.cells:
        return table
    are_few = len(cells[:HEAD_ROWS].unique()) < len(table.cells["case"][:HEAD_ROWS].unique()) / 4
    if (are_few and is_worker(header)) or not belongs_to_cases(table, cells, 0):
        return table
    people, cases = (len(each.unique()) for each in (cells, table.cells["case"]))
    workers = [
        each for each in dict.fromkeys([*rivals, *table.further]) if is_worker(each) and sample(table.text(each))
    ]
    workers = [each for each in workers if len(table.text(each).unique()) < people]
    are_many = people >= max(_FEWEST_REQUESTERS, cases / 2)
    if is_worker(header):
        is_requester = are_many and bool(workers)
    else:
        is_requester = bool(workers) or (are_many and people >= _SURELY_REQUESTERS)
    if not is_requester:
        if are_many:
            notes.warn(
                f"Nearly every resource in {shown(header)} appears in only one case, as requesters do, so no queue "
                "can be learnt. If another column has who does the work, give --resource-column."
            )
        return table
    instead = f", and {shown(workers[0])} for the resource" if workers else ""
    reason = "nearly every one appears in only one case" if are_many else "it is the same throughout each case"
    notes.warn(
        f"{shown(header)} is taken for the requester, since {reason}{instead}. "
        f"If it does the work, give --resource-column {shown(header)}."
    )
    return table.without("resource").giving("resource", workers[0]) if workers else table.without("resource")


def without_requesters(table: Table, notes: Notes) -> Table:
    """Empty the resource of an activity, such as a ticket's creation, that someone else does in nearly every case."""
    named, activity, person = table.filled("resource"), codes(table.cells["activity"]), codes(table.cells["resource"])
    counts = pd.Series(person[named]).groupby(activity[named]).agg(["nunique", "size"])
    asking = np.isin(activity, counts.index[counts["nunique"] >= np.maximum(_FEWEST_REQUESTERS, counts["size"] / 2)])
    requesters = named & asking & ~np.isin(person, person[~asking])
    if asking.all() or not requesters.any():
        return table
    notes.warn(
        f"Taken for requesters, and not for resources: {counted(len(np.unique(person[requesters])), 'name')} in "
        f"{shown(table.columns['resource'])}. If they do the work, name that column with --resource-column."
    )
    return replace(table, cells=table.cells | {"resource": pc.if_else(requesters, "", table.cells["resource"])})


def is_nobody(name: str, rows: int, options: ReadOptions) -> bool:
    if options.nobody:
        return name in options.nobody
    # Programs write `null` for nobody, but a few rows are too little to show that it is no login.
    return _NOBODY.fullmatch(name) is not None or (name == "null" and rows >= _FEWEST_ROWS_AS_EVIDENCE)


def with_single_people(table: Table, options: ReadOptions, notes: Notes) -> Table:
    """Empty the cells that stand for nobody, and keep the first of the people in a cell that names several."""
    if "resource" not in table.cells or (table.is_own and not options.nobody):
        return table
    spelt = table.cells["resource"].unique().to_pylist()
    nobody = [name for name in spelt if name and is_nobody(name, len(table), options)]
    if table.kind == "xes" and not options.nobody:  # there, an event without a resource lacks the attribute
        nobody = []
    teams = {} if options.shared_tasks == "keep" else _teams([name for name in spelt if name not in nobody], len(table))
    if not nobody and not teams:
        return table
    cells, header = table.cells["resource"], shown(table.columns["resource"])

    def rows(names: list[str]) -> Array:
        return mask(pc.is_in(cells, pa.array(names, TEXT)))

    if nobody:
        (notes.tell if options.nobody else notes.warn)(
            f"Read as nobody: {some(nobody)} in {header}, {counted(int(rows(nobody).sum()), 'row')}."
            + ("" if options.nobody else " If that is someone's name, give --nobody ''.")
        )
    if teams:
        notes.warn(
            f"A task names two people or more, such as {shown(next(iter(teams)))} in {header}: "
            f"{table.where(rows(list(teams)))}. Each goes to the first. {_ONE_PERSON} "
            "If these are single names, give --shared-tasks keep."
        )
    meant = dict.fromkeys(nobody, "") | {name: people[0] for name, people in teams.items()}
    names = pa.array([meant.get(name, name) for name in spelt], TEXT)
    return replace(table, cells=table.cells | {"resource": names.take(pc.index_in(cells, pa.array(spelt, TEXT)))})


def with_shared_tasks_once(log: pd.DataFrame, alike: Array, table: Table, notes: Notes) -> pd.DataFrame:
    """Keep the first person's row of a task that has a row for each of its people.

    `alike` marks the rows of the table that may have the same case and times as another.
    """
    start, end = (log[name].to_numpy("M8[us]").view(np.int64) for name in ("start_time", "end_time"))
    rows = np.flatnonzero(alike[log.index] & (start != end) & log["resource"].notna().to_numpy())
    case, activity, person = (pd.factorize(log[name].array[rows])[0] for name in ("case_id", "activity", "resource"))
    tasks = np.column_stack([case, activity, start[rows], end[rows]])
    _, first, task = np.unique(tasks, axis=0, return_index=True, return_inverse=True)
    if not (is_further := person != person[first][task.ravel()]).any():
        return log
    further = log["activity"].iloc[rows[is_further]]
    counts = further.value_counts()
    shares = counts / (log["activity"].value_counts()[counts.index] - counts)
    usual = further.isin(shares.index[shares >= _LEAST_SHARED])
    merged, kept = (np.isin(np.arange(len(table)), further.index[each]) for each in (usual, ~usual))
    if merged.any():
        notes.warn(
            f"A task names two people or more, on a row each with the same times "
            f"({some(further[usual].unique(), 3)}). It is one event, of the first; skipped: "
            f"{table.where(merged)}. {_ONE_PERSON} If each row is work of its own, give --shared-tasks keep."
        )
    if kept.any():
        notes.warn(
            f"With the case, activity and times of another person's row, and kept as work of its own: "
            f"{table.where(kept)}. If two people did one task, remove the row."
        )
    return log[~merged[log.index]]


def _teams(names: list[str], rows: int) -> dict[str, list[str]]:
    """Return the people of each name that lists several. A comma may be part of one name, so it needs evidence."""
    marked = list(filter(_ANY_MARK.search, names))
    sure, doubtful = (
        {name: people for name in marked if len(people := _parts(marks, name)) > 1}
        for marks in (_SURE_MARKS, _DOUBTFUL_MARKS)
    )
    doubtful = {name: people for name, people in doubtful.items() if name not in sure}
    alone, times_named = set(names), Counter(person for people in doubtful.values() for person in people)

    def are_people(people: list[str]) -> bool:
        whole_names = all(re.search(r"\w[ @._]\w|\d", person) for person in people)
        recur = any(person in alone or times_named[person] > 1 for person in people)
        return all(person in alone for person in people) or (whole_names and recur)

    found = {name: people for name, people in doubtful.items() if are_people(people)}
    teams = sure | (found if 2 * len(found) > len(doubtful) else {})
    if rows >= _FEWEST_ROWS_AS_EVIDENCE:
        return teams
    return {name: people for name, people in teams.items() if all(re.match(r"[^\W\d]{3}", each) for each in people)}


def _parts(marks: re.Pattern[str], name: str) -> list[str]:
    if not marks.search(name) or "=" in name:  # a directory's CN=Ann,OU=Sales is one person
        return [name]
    parts = (part.strip("'\" ") for part in marks.split(name[1:-1] if name[0] + name[-1] in ("[]", "{}") else name))
    return [part for part in parts if loose_key(part) and not part.startswith("#")]


def own_worker(table: Table, step: str) -> str | None:
    """Return the column that says who did one step, such as `Closed By` or `Triage Nurse`."""
    stems = {word[:5] for word in step.lower().split()}
    people = (header for header in table.further if is_person(header) and sample(table.text(header)))
    return next((header for header in people if stems < {word[:5] for word in words_of(header).lower().split()}), None)


def case_worker(table: Table, of_steps: list[str | None], options: ReadOptions) -> str | None:
    """Return the column that says who has the case, if need be one of those that say who did a step.

    A `user` is a requester unless header has many cases.
    """
    if (name := options.resource_column) is not None:
        return table.header(name, "--resource-column") if name else None
    filled = [
        header for header in table.further if (is_worker(header) or is_person(header)) and sample(table.text(header))
    ]
    workers = sorted(filter(is_worker, filled), key=lambda header: (not has_words(header, r"assign\w+"), is_id(header)))
    closers = [
        header for header in filled if says(header) == Says.CLOSING or has_words(header, "handled|worked|seen|served")
    ]
    users = matching(["user", "username", "userid"], filled)
    users = [header for header in users if len(table.text(header).unique()) * _FEWEST_CASES_A_USER <= len(table)]
    return min([*workers, *closers, *users], key=lambda header: header in of_steps, default=None)
