from pathlib import Path

import pytest
import yaml

from benchmarks.staffing import Line
from bps_core import what_if
from bps_core.base.errors import InputError
from bps_core.model.formats.folder import load_model, save_model
from bps_core.studies.staffing import steps
from bps_core.studies.staffing.periods import LongRun
from bps_core.studies.staffing.request import Question, StaffingRequest
from bps_core.studies.staffing.solve import find_staffing
from bps_core.studies.study import RESULT, open_study
from bps_core.tracking.record import Record

LINE = Line(rate=4.0, hours=(0.6, 0.9), wages=(30, 50))
QUICK = {"cases": 300, "runs": 8}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("staffing")
    save_model(LINE.model(), folder / "model")
    (folder / "plan.yaml").write_text(yaml.safe_dump(LINE.plan({"cycle_time": "1.9h"})))
    return folder


def opened(folder, plan):
    return open_study(StaffingRequest(model=str(folder / "model"), plan=str(folder / plan), **QUICK), plan)


def without_origin(rows):
    return [{key: row[key] for key in ("headcount", "cost", "cycle_time", "recommended", "runs")} for row in rows]


def test_the_command_writes_a_plan_and_a_scenario_that_what_if_takes(bps_process, folder):
    result = bps_process("run", "staffing", "--model", folder / "model", "--cases", 300, "--runs", 8, "--json").json
    model, plan = load_model(folder / "model"), Path(result["plan"])
    assert yaml.safe_load(plan.read_text())["goal"] == {"budget": LINE.cost((8, 9))}
    assert without_origin(result["rows"]) == without_origin(find_staffing(model, Question(plan=plan, **QUICK)).rows())

    (chosen,) = (row for row in result["rows"] if row["recommended"])
    tried = what_if(model, Path(result["scenario"]), cases=300, runs=2).iloc[1]
    assert (tried["weekly_hours"], tried["weekly_cost"]) == (chosen["hours"], chosen["cost"])
    assert Record(result["run_id"]).metrics["recommended/cost"] == chosen["cost"]


def test_a_killed_search_goes_on_from_its_journal(folder, monkeypatch):
    made, sample = [], LongRun.sample

    def counted(period, outcome):
        made.append(outcome)
        if len(made) == 50:
            raise KeyboardInterrupt
        return sample(period, outcome)

    whole = find_staffing(load_model(folder / "model"), Question(plan=folder / "plan.yaml", **QUICK))
    monkeypatch.setattr(steps, "_SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr(LongRun, "sample", counted)
    planned = steps.plan(opened(folder, "plan.yaml"))
    with pytest.raises(KeyboardInterrupt):
        steps.survey(planned)
    before = len(made)
    jobs = steps.survey(planned)
    assert len(made) - before == 2 * len(whole.others) - 32  # one entry was saved
    for job in reversed(jobs):
        steps.refine(job)
    study = steps.recommend(planned)
    assert without_origin(Record(study).load_json(RESULT)["rows"]) == without_origin(whole.rows())


def test_a_mistaken_plan_stops_the_study_before_any_job(folder):
    (folder / "mistyped.yaml").write_text("levers: [{resources: Taem 1, headcount: [1, 2]}]")
    study = opened(folder, "mistyped.yaml")
    with pytest.raises(InputError, match=r"mistyped\.yaml: lever 1: resources: .* Did you mean 'Team 1'"):
        steps.plan(study)
    assert Record(study["run_id"]).children() == []
