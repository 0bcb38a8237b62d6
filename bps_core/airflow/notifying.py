"""Sends a night's alarm through Airflow's notifiers. A connection's type decides which one."""

import html
import logging
from collections.abc import Sequence
from typing import Any

from airflow.sdk import Connection, get_current_context

from bps_core.base.errors import InputError

logger = logging.getLogger("bps_core.airflow")

_SUBJECT = "bps: the nightly run raised an alarm"


def notify(recipients: Sequence[dict[str, Any]], lines: Sequence[str]) -> None:
    """Tell each recipient. One that cannot be reached is logged, so that the others and the alarm itself go on."""
    for recipient in recipients:
        try:
            # Calling the notifier itself would render the lines as a template.
            _notifier(recipient["connection"], recipient.get("to") or [], lines).notify(get_current_context())
        except Exception as error:
            logger.warning("The alarm was not sent through the connection '%s': %s", recipient["connection"], error)


def _notifier(connection: str, to: list[str], lines: Sequence[str]) -> Any:
    kind, escaped = Connection.get(connection).conn_type, [html.escape(line, quote=False) for line in lines]
    if kind == "smtp":
        from airflow.providers.smtp.notifications.smtp import SmtpNotifier

        if not to:
            raise InputError("an e-mail needs `to`. Add it to the config.")
        return SmtpNotifier(to, subject=_SUBJECT, html_content="<br>\n".join(escaped), smtp_conn_id=connection)
    if kind == "slackwebhook":
        from airflow.providers.slack.notifications.slack_webhook import SlackWebhookNotifier

        return SlackWebhookNotifier(slack_webhook_conn_id=connection, text="\n".join([_SUBJECT, *escaped]))
    raise InputError(f"its type is {kind}. Use one of the type smtp or slackwebhook.")
