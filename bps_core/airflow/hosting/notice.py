"""Lets `bps run` find the `bps up` of its BPS_HOME, and log in to it."""

import json
import logging
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from bps_core.airflow.hosting.database import shared_use
from bps_core.airflow.hosting.environment import airflow_home
from bps_core.airflow.hosting.rest import Airflow
from bps_core.base.errors import InputError
from bps_core.base.files import replacing, write_text
from bps_core.base.home import data_dir
from bps_core.tracking.store import tracking_uri

logger = logging.getLogger(__name__)

USER = "admin"


@dataclass(frozen=True)
class Notice:
    """Holds the addresses and settings that `bps up` writes to a file while it is ready."""

    airflow: str
    mlflow: str
    tracking_uri: str
    data_dir: str

    @classmethod
    def read(cls) -> Self | None:
        try:
            return cls(**json.loads(_notice_file().read_text()))
        except FileNotFoundError:
            return None

    def post(self) -> None:
        write_text(_notice_file(), json.dumps(asdict(self)))

    @staticmethod
    def remove() -> None:
        _notice_file().unlink(missing_ok=True)

    def client(self) -> Airflow:
        return Airflow(self.airflow, user=USER, password=password())


@contextmanager
def service_or_database() -> Iterator[Airflow | None]:
    """Give a client of `bps up` if it runs. Otherwise give None, and reserve the database for the block."""
    is_waiting = False
    while True:
        with shared_use() as is_free:
            if is_free:
                yield None
                return
        if notice := Notice.read():
            _check_settings(notice)
            yield notice.client()
            return
        if not is_waiting:
            logger.info("Waiting for `bps up`, which is starting or stopping")
        is_waiting = True
        time.sleep(0.5)


def password_file() -> Path:
    return airflow_home() / "passwords.json"


def password() -> str:
    """Return the password of `bps up`, which is generated on first use."""
    if not password_file().exists():
        with replacing(password_file()) as draft:
            draft.touch(mode=0o600)
            draft.write_text(json.dumps({USER: secrets.token_hex(12)}))
    return str(json.loads(password_file().read_text())[USER])


def _check_settings(notice: Notice) -> None:
    """Refuse or warn if this command's settings differ from those of `bps up`, which the tasks will use."""
    if tracking_uri().rstrip("/").replace("//localhost:", "//127.0.0.1:") not in (notice.tracking_uri, notice.mlflow):
        raise InputError(
            f"`bps up` records to {notice.tracking_uri}, and this command to {tracking_uri()}. "
            "Give both the same MLFLOW_TRACKING_URI, or use another BPS_HOME."
        )
    if os.environ.get("BPS_DATA_DIR") and str(data_dir()) != notice.data_dir:
        logger.warning("`bps up` has its own BPS_DATA_DIR, so public data comes from %s.", notice.data_dir)


def _notice_file() -> Path:
    return airflow_home() / "service.json"
