"""Compare two variants whenever the export of orders is updated, and register the better model."""

from typing import Any

from airflow.sdk import Asset, dag, task

from bps_core.airflow import evaluate_variant, promote, report, split

ORDERS = Asset("orders")  # your export's task has `outlets=[ORDERS]`


@task
def best_variant(scores: list[list[dict[str, Any]]]) -> str:
    """Print each variant's scores, and return the name of the one with the lowest RED."""
    rows = [row for variant_rows in scores for row in variant_rows]
    for row in rows:
        print(f"{row['variant']}: RED {row['red']:.1f} h, CTD {row['ctd']:.1f} h")
    return min(rows, key=lambda row: row["red"])["variant"]


@dag(schedule=[ORDERS])
def orders_models() -> None:
    splits = split("{{ var.value.orders_log }}", {"iterations": 10})
    scores = evaluate_variant.partial(splits=splits).expand(variant=["crisp", "contextual"])
    best_variant(scores) >> promote(splits, "orders") >> report(splits)


orders_models()
