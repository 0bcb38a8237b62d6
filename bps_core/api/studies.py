"""Reads what a study has recorded."""

import pandas as pd


def results(study: str) -> pd.DataFrame:
    """Read a study's scores from MLflow as one tidy table.

    Args:
        study: The `run_id` that `bps run --json` printed.

    Returns:
        A frame of `dataset`, `variant`, `cut`, `run`, `distance` and `value`, with a row for each distance of each run.

    Example:
        >>> results(run_id).pivot_table("value", "variant", "distance")
    """
    from bps_core.studies.results import find_study, results

    return results(find_study(study))
