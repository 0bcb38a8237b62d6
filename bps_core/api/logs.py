"""Reads, writes, splits and compares logs."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from bps_core.base.errors import InputError
from bps_core.logs import read, split, write
from bps_core.logs.events import Events
from bps_core.logs.options import ReadOptions
from bps_core.logs.sources import fetch, with_query
from bps_core.logs.vetting import vetted
from bps_core.metrics.scores import Reference


def read_log(path: str | Path, *, query: str | None = None, **options: Any) -> pd.DataFrame:
    """Read an event log from CSV, Excel, Parquet or XES, compressed or not.

    Args:
        path: The file, a URL that fsspec knows, such as `s3://bucket/claims.csv`, or a database's URL.
        query: With a database, an SQL query or the name of a table. It may also follow the URL after a `#`.
        **options: The flags of `bps inspect`, such as `case_column` and `timezone`. Most logs need none.

    Returns:
        A row for each piece of work: `case_id`, `activity`, `resource`, `enable_time`, `start_time` and `end_time`,
        then the log's further columns.

    Raises:
        InputError: The file cannot be read as a log. The message names the place and the remedy. If two
            readings are possible, its `readings` has the `meaning` and the `options` of each.

    Example:
        >>> log = read_log("claims.csv", case_column="Claim", timezone="Europe/Amsterdam")
        >>> log = read_log("postgresql://ana@warehouse/sales", query="SELECT * FROM events ORDER BY id")
    """
    if not isinstance(path, str | PathLike):
        raise InputError(
            f"read_log takes the path or URL of a file, not a {type(path).__name__}. Give that of the export itself, "
            "or first save a frame with .to_csv(path, index=False)."
        )
    checked = ReadOptions.of(options)
    return read.read_log(fetch(with_query(path, query)), checked)


def write_log(log: pd.DataFrame, path: str | Path) -> None:
    """Write an event log, whole or not at all.

    Args:
        log: A log as `read_log`, `simulate` or `forecast` gives it.
        path: The file. Its extension chooses the format, such as `.csv`, `.csv.gz`, `.parquet` or `.xes`.

    Example:
        >>> write_log(simulate(model, cases=1000), "simulated.xes")
    """
    write.write_log(log, Path(path))


def split_log(log: pd.DataFrame, share: float = 0.5) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split a log in time, to learn from one part and test on the other. No case is divided.

    Args:
        log: A log as `read_log` gives it.
        share: The share of the cases that go into the first part, between 0 and 1.

    Returns:
        The cases that arrived first, and the rest.

    Example:
        >>> train, test = split_log(log, 0.8)
    """
    earlier, later = split.split_cases(Events.of(vetted(log)), share)
    return earlier.to_frame(), later.to_frame()


def score(
    real: pd.DataFrame, simulated: pd.DataFrame, *, similarities: bool = False, cfld: bool = False
) -> dict[str, float]:
    """Measure how far a simulated log is from a real one, as `bps score` does.

    Args:
        real: The real log, usually the cases that the model did not learn from.
        simulated: The simulated log.
        similarities: Add the measures that pair each real case with a simulated one. They take longer, and on large
            logs TSD and DL-MAE pair a sample of the cases.
        cfld: Add `cfld`, the control-flow distance, which pairs all cases.

    Returns:
        Distances, which are 0 for equal logs: `red`, `ctd`, `aed`, `ced`, `car` and `cwd` in hours, and `mmr`, `wip`,
        `ngd2` and `ngd3` from 0 to 1. With `similarities`, also `tsd` and `dl_mae`, which are 1 for equal logs, and
        `mae_seconds`.

    Example:
        >>> train, test = split_log(log)
        >>> score(test, simulate(discover(train), arrivals=test))["ctd"]
    """
    logs = Events.of(vetted(real), attributes=False), Events.of(simulated, attributes=False)
    scores = Reference(logs[0]).scores(logs[1], cfld=cfld)
    if similarities:
        from bps_core.metrics.similarity import MEASURES

        scores |= {name: measure(*logs) for name, measure in MEASURES.items()}
    return scores
