"""Defines the operator of every task of bps. It adds retries, links, progress, and a plain line for bad input."""

import logging
from collections.abc import Callable
from datetime import timedelta
from typing import Any
from urllib.parse import quote

from airflow.providers.standard.operators.python import PythonOperator
from airflow.sdk import BaseOperatorLink, conf
from airflow.sdk.bases.decorator import DecoratedOperator, task_decorator_factory
from airflow.sdk.exceptions import AirflowFailException

from bps_core.airflow import connections, relay
from bps_core.base.disk import full_disk
from bps_core.base.errors import InputError
from bps_core.logs.sources import Unreachable, connectors
from bps_core.tracking.record import Record, watching_attempts
from bps_core.tracking.store import ui_address

logger = logging.getLogger("airflow.task")

# A mapped task is shown by the labels of its arguments. Airflow fills this in as the task starts.
_LABEL = (
    "{% if ti.map_index >= 0 %}{% for given in task.op_args|list + task.op_kwargs.values()|list %}"
    "{{ given.label if given is mapping else given }}{{ '' if loop.last else ' / ' }}{% endfor %}{% endif %}"
)

connectors["airflow"] = connections.access


class MlflowLink(BaseOperatorLink):
    """Leads to the MLflow run that the task works on."""

    name = "MLflow run"

    def get_link(self, operator: Any, *, ti_key: Any) -> str:
        return f"{address}{operator.record.page}" if operator.record and (address := ui_address()) else ""


class ReportLink(BaseOperatorLink):
    """Leads to the report of the task's study."""

    name = "Report"

    def get_link(self, operator: Any, *, ti_key: Any) -> str:
        return report_address(ti_key.dag_id, operator.record.study.id) if operator.record else ""


def report_address(dag_id: str, study_id: str) -> str:
    """Return where the plugin serves a study's report. Without a configured `base_url` that is only a path."""
    return f"{(conf.get('api', 'base_url', fallback=None) or '').rstrip('/')}/bps/reports/{quote(dag_id)}/{study_id}"


class BpsOperator(DecoratedOperator, PythonOperator):
    """Calls a function as `@task` does."""

    template_fields = ("templates_dict", "op_args", "op_kwargs")
    custom_operator_name = "@bps"
    operator_extra_links = (MlflowLink(), ReportLink())
    record: Record | None = None  # the first MLflow run that the task works on

    def __init__(self, *, python_callable: Callable[..., Any], op_args: Any, op_kwargs: Any, **options: Any) -> None:
        call = {"python_callable": python_callable, "op_args": op_args, "op_kwargs": op_kwargs}
        super().__init__(kwargs_to_upstream=call, **call, **options)

    def execute(self, context: Any) -> Any:
        task = context["ti"]

        def show_links(record: Record) -> None:
            """Store the links now. Airflow would only do so once the task has ended."""
            if self.record is None:
                self.record = record
                for link in self.operator_extra_links:
                    task.xcom_push(link.xcom_key, link.get_link(self, ti_key=task))

        with relay.sending_messages(task), watching_attempts(show_links):
            try:
                return super().execute(context)
            except Exception as error:
                refusal = full_disk() or error
                if not isinstance(refusal, InputError) or isinstance(refusal, Unreachable):
                    raise
            if self.record is None:  # MLflow does not have the cause, so `bps run` must be told
                relay.refuse(refusal)
        logger.error("%s", refusal)
        raise AirflowFailException(str(refusal))  # another try would end the same way


def bps_task(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Make a task of a function, as `@task` does. It is tried three times, unless its input is at fault."""
    usual = {"retries": 2, "retry_delay": timedelta(seconds=3), "map_index_template": _LABEL}
    usual |= {"show_return_value_in_logs": False}
    return task_decorator_factory(
        function, multiple_outputs=False, decorated_operator_class=BpsOperator, **usual | options
    )
