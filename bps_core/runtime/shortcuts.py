"""Work that Airflow does at each start and that an embedded run can spare. For that run's own process alone."""

import json
from functools import cache
from typing import Any

_OF_PAST_VERSIONS = "_CADWYN_DELETED_ROUTE"  # a route's tag


def serve_latest_api_only() -> None:
    """Airflow would build its API for tasks once for every past version, and the tasks here speak only the latest."""
    from airflow.api_fastapi.execution_api import versions
    from airflow.api_fastapi.execution_api.routes import execution_api_router as router
    from cadwyn import Version, VersionBundle

    full = versions.bundle
    versions.bundle = VersionBundle(Version(full.versions[0].value), api_version_var=full.api_version_var)
    router.routes[:] = [route for route in router.routes if _OF_PAST_VERSIONS not in route.tags]


def check_each_schema_once() -> None:
    """Airflow reads a DAG's parameters hundreds of times, and each time checks the schemas as well as the values."""
    from jsonschema import Draft202012Validator

    check = Draft202012Validator.check_schema
    checked = cache(lambda text: check(json.loads(text)))

    def check_schema(schema: Any) -> None:
        checked(json.dumps(schema))

    Draft202012Validator.check_schema = check_schema
