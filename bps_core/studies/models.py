"""Opens the model that a user names."""

import logging
from dataclasses import replace

from bps_core.base.clock import zone
from bps_core.base.errors import InputError
from bps_core.base.requests import REGISTERED
from bps_core.model.formats.folder import load_model
from bps_core.model.model import Model
from bps_core.studies.inputs import local

logger = logging.getLogger(__name__)


def open_model(reference: str, timezone: str | None = None) -> Model:
    """Open a model from a folder or from the registry. Its calendars are read in `timezone`, if that is given."""
    model = _registered(reference) if reference.startswith(REGISTERED) else load_model(local(reference))
    return replace(model, timezone=zone(timezone).key) if timezone else model


def _registered(reference: str) -> Model:
    from bps_core.studies.artifacts import MODEL, load_job_model
    from bps_core.tracking.registry import resolve
    from bps_core.tracking.store import check_store

    check_store()
    version = resolve(reference)
    job = version.job
    if not job.has(f"{MODEL}/model.json"):
        raise InputError(f"{reference}: its MLflow run {job.id} holds no model of bps. Choose another version.")
    if version.warning:
        logger.warning("%s: %s", reference, version.warning)
    return load_job_model(job, version.place)
