"""Adds two pages to Airflow's API server: a study's report, and a redirect to the latest runs in MLflow."""

from http import HTTPStatus
from urllib.parse import urlencode

from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity
from airflow.api_fastapi.core_api.security import requires_access_dag, requires_authenticated
from fastapi import Depends, FastAPI, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse, RedirectResponse

from bps_core.studies.study import DAG, REPORT
from bps_core.tracking.experiments import page_of_latest_runs
from bps_core.tracking.record import Record
from bps_core.tracking.store import DEFAULT_UI, ui_address

app = FastAPI(openapi_url=None)


@app.get("/reports/{dag_id}/{study_id}", dependencies=[Depends(requires_access_dag("GET", DagAccessEntity.RUN))])
def report(dag_id: str, study_id: str) -> Response:
    """Show a report to whoever may see the runs of its DAG."""
    study = Record(study_id)
    if not study.exists or study.tags.get(DAG, study.tags.get("bps.study")) != dag_id:
        return PlainTextResponse("MLflow has no such study.", 404)
    if not study.has(REPORT):
        return PlainTextResponse("This study has no report yet. Its task `report` writes one.", 404)
    # Whoever can write to MLflow can change the page, so it must not act with the reader's login.
    return HTMLResponse(study.load_bytes(REPORT), headers={"Content-Security-Policy": "sandbox"})


@app.get("/mlflow", dependencies=[Depends(requires_authenticated())])
def mlflow() -> Response:
    return RedirectResponse(f"{ui_address() or DEFAULT_UI}{page_of_latest_runs()}")


@app.exception_handler(HTTPStatus.UNAUTHORIZED)
def ask_for_login(request: Request, _: Exception) -> Response:
    root = request.scope["root_path"].removesuffix("/bps")
    return RedirectResponse(f"{root}/api/v2/auth/login?{urlencode({'next': str(request.url)})}")
