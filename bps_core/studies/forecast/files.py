"""Writes a forecast's finish times and its state."""

import gzip
import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from bps_core.base.errors import InputError
from bps_core.base.files import replacing, write_text
from bps_core.base.names import xml_text
from bps_core.logs.formats.unpack import MOST_SHEET_ROWS
from bps_core.model.formats.folder import readable_json
from bps_core.model.state import FORMAT_VERSION, state_to_json
from bps_core.simulation.forecast.forecaster import Forecaster

# A name with one of these would promise what a table of finish times cannot be. Any other unknown name gets CSV.
_FOREIGN_SUFFIXES = (".xes", ".xml", ".xls", ".xlsm", ".ods", ".html", ".pdf", ".zip", ".bz2", ".xz", ".zst")


def write_state(forecaster: Forecaster, path: Path) -> None:
    stored = state_to_json(forecaster.state, forecaster.simulator.model.timezone)
    write_text(path, readable_json({"format_version": FORMAT_VERSION} | stored) + "\n")


def finishes_to_json(cases: pd.DataFrame) -> list[dict[str, Any]]:
    return _with_iso_times(cases).to_dict("records")


def finishes_format(path: Path) -> Callable[[pd.DataFrame], bytes]:
    """Return the writer that a file's name asks for: xlsx, Parquet, JSON or TSV, and otherwise CSV."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in _FOREIGN_SUFFIXES:
        raise InputError(
            f"{path}: finish times cannot be written as {suffix}. End the name in .csv, .tsv, .xlsx, .parquet or .json."
        )
    formats: dict[str, Callable[[pd.DataFrame], bytes]] = {
        ".xlsx": _workbook,
        ".parquet": lambda cases: cases.to_parquet(index=False),
        ".json": lambda cases: json.dumps(finishes_to_json(cases), indent=2).encode(),
        ".tsv": lambda cases: _delimited(cases, "\t"),
    }
    return formats.get(suffix, _delimited)


def write_finishes(cases: pd.DataFrame, path: Path) -> None:
    """Write the finish times, gzipped if the name ends in `.gz`."""
    content = finishes_format(path)(cases)
    with replacing(path) as draft:
        draft.write_bytes(gzip.compress(content, mtime=0) if path.name.lower().endswith(".gz") else content)


def _with_iso_times(cases: pd.DataFrame) -> pd.DataFrame:
    return cases.assign(**{name: cases[name].map(pd.Timestamp.isoformat) for name in cases.select_dtypes("datetimetz")})


def _delimited(cases: pd.DataFrame, separator: str = ",") -> bytes:
    """Write CSV or TSV. An id that begins like a formula gets an apostrophe, or a spreadsheet would run it."""
    as_text = cases["case_id"].astype("str").str.replace(r"^([=+\-@\t\r])", r"'\1", regex=True)
    return str(_with_iso_times(cases).assign(case_id=as_text).to_csv(index=False, sep=separator)).encode()


def _workbook(cases: pd.DataFrame) -> bytes:
    """Write xlsx. Ids are text so that none becomes a formula, and times because a sheet's own have no offset."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(cases) >= MOST_SHEET_ROWS:
        raise InputError(f"{len(cases):,} cases do not fit on a sheet. Write them as CSV or Parquet.")
    book, content = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("finishes")
    sheet.append(list(cases.columns))
    for case_id, *others in _with_iso_times(cases).itertuples(index=False):
        as_text = WriteOnlyCell(sheet, xml_text(str(case_id)))
        as_text.data_type = "s"
        sheet.append([as_text, *others])
    book.save(content)
    return content.getvalue()
