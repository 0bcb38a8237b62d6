"""Declares the DAG of a study. Its form, with every field's limits, comes from the study's request."""

from typing import Any

from airflow.sdk import Param, conf, dag

from bps_core.base.addresses import SECRET
from bps_core.base.requests import Option, StudyRequest

TAG = "bps"

SCORES = """
| Score | Lower is better |
|---|---|
| RED | Relative event distribution: the hours by which simulated events are early or late within their cases |
| CTD | Cycle time distribution: the hours between the real and the simulated cycle times |
| MMR | Mismatch of resources: the share of the real ones that the simulation never uses |
"""
_RESULTS = """
**The result.** The log of the task `{last_task}` ends with the verdict. Each task's *Details* tab has two links:
*Report*, which works once that task has run, and *MLflow run*, in the experiment `bps-{study}`.
"""
_LIMITS = ("enum", "minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum")
# Airflow checks a trigger's parameters before it stores the run, so an address with a password is kept out of it.
_NO_SECRET = {"not": {"type": "string", "pattern": SECRET}}


def study_dag(kind: type[StudyRequest], about: str, *, last_task: str = "report", **options: Any) -> Any:
    """Return the decorator of a study's DAG. The first paragraph of `about` is its description in the list of DAGs."""
    is_scheduled = options.get("schedule") is not None
    return dag(
        dag_id=conf.get("bps", "dag_prefix", fallback="") + kind.study,
        description=" ".join(about.partition("\n\n")[0].split()),
        doc_md=about + _RESULTS.format(last_task=last_task, study=kind.study),
        params={option.name: _field(option, is_scheduled) for option in kind.options()},
        tags=[TAG],
        catchup=False,
        default_args={"owner": "bps"},
        **options,
    )


def _field(option: Option, is_scheduled: bool) -> Param:
    """Make a form's field. A scheduled run has nobody to fill one in, so there none is required."""
    kind, text = option.schema["type"], option.schema["description"]
    schema = _limits(option.schema)
    if kind == "array":
        schema = {"items": {"type": option.item["type"], **_limits(option.item)}}
        # With examples, the form offers a list to choose from, and takes nothing else.
        schema |= {"examples": option.item["enum"]} if "enum" in option.item else {}
        text += " One a line." * (option.item["type"] == "string" and "enum" not in option.item)
    if option.is_required and not is_scheduled:
        least = {"minItems" if kind == "array" else "minLength": 1}
        return Param(type=kind, description_md=text, **schema, **least)
    if option.default is None and "enum" in schema:
        schema["enum"] = [None, *schema["enum"]]
    may_be_empty = option.default in (None, [], {})
    return Param(option.default, type=[kind, "null"] if may_be_empty else kind, description_md=text, **schema)


def _limits(schema: dict[str, Any]) -> dict[str, Any]:
    limits = {name: schema[name] for name in _LIMITS if name in schema}
    if schema["type"] == "object":
        return limits | _without_secrets(depth=4)  # as deep as the read options of a nightly config's data set
    return limits | (_NO_SECRET if schema["type"] == "string" and "enum" not in schema else {})


def _without_secrets(depth: int) -> dict[str, Any]:
    inner = _NO_SECRET | (_without_secrets(depth - 1) if depth > 1 else {})
    return {"additionalProperties": inner} | ({"items": inner} if depth == 3 else {})
