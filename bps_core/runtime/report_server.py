"""Shows a study's report inside Airflow's API server, to whoever may see the runs of its DAG."""

from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity
from airflow.api_fastapi.core_api.security import requires_access_dag
from fastapi import Depends, FastAPI, Response
from fastapi.responses import HTMLResponse, PlainTextResponse

from bps_core.studies.study import REPORT
from bps_core.tracking.record import Record

app = FastAPI(openapi_url=None)


@app.get("/reports/{dag_id}/{study_id}", dependencies=[Depends(requires_access_dag("GET", DagAccessEntity.RUN))])
def report(dag_id: str, study_id: str) -> Response:
    study = Record(study_id)
    if not study.exists or study.tags.get("bps.study") != dag_id:
        return PlainTextResponse("MLflow has no such study.", 404)
    if not study.has(REPORT):
        return PlainTextResponse("This study has no report yet. Its last task writes one.", 404)
    # Whoever can write to MLflow can change the page, so it must not act with the reader's login.
    return HTMLResponse(study.load_bytes(REPORT), headers={"Content-Security-Policy": "sandbox"})
