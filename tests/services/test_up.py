"""`bps up`, used from the command line and from a browser. The tests share one service, and the last stops it."""

import json
import re
import signal
import sqlite3
from contextlib import closing
from types import SimpleNamespace
from urllib.parse import quote

import httpx
import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.handlers import Message
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

import bps_core
from bps_core.airflow.hosting.database import ensure_database
from bps_core.airflow.hosting.environment import DAGS, airflow_home
from bps_core.airflow.hosting.rest import Airflow
from bps_core.airflow.hosting.served import ServedRun
from bps_core.base.files import checksum
from bps_core.choices import DEFAULT_VARIANTS
from bps_core.datasets import SAMPLE
from bps_core.tracking import registry
from bps_core.tracking.record import Record
from bps_core.tracking.store import client
from tests.services.processes import PATIENCE, Running, are_gone, comparison, free_ports, listening, scores, until
from tests.services.records import runs, statuses


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """Its last night was long ago, so it has one to make up for. Its only data set runs on an asset."""
    export = tmp_path_factory.mktemp("nightly") / "export.csv"
    night = {"datasets": [{"name": "repairs", "log": export.name, "asset": "repairs-export"}], "runs": 3}
    night |= {"variants": ["naive-crisp"], "notify": [{"connection": "mail", "to": "team@example.org"}]}
    export.with_name("nightly.yaml").write_text(json.dumps(night))
    settings = {
        "BPS_NIGHTLY_CONFIG": export.with_name("nightly.yaml"),
        "BPS_FORECAST_SCHEDULE": "models:/repairs@champion",
        "BPS_OFFLINE": "",  # a method installs its packages
    }
    ensure_database(tmp_path_factory.mktemp("setup") / "log")
    with closing(sqlite3.connect(airflow_home() / "airflow.db")) as database, database:
        times = "logical_date, run_after, data_interval_start, data_interval_end"
        database.execute(
            f"INSERT INTO dag_run (dag_id, run_id, run_type, state, {times}) "
            "VALUES ('nightly', 'long-ago', 'scheduled', 'success', :at, :at, :at, :at)",
            {"at": "2025-01-06 02:00:00.000000"},
        )
    ports = free_ports(2)
    arguments = ["up", "--port", ports[0], "--mlflow-port", ports[1]]
    command = Running.bps(arguments, tmp_path_factory.mktemp("up"), **settings)
    try:
        command.until_it_says("Ready")
        shown = dict(line.split() for line in command.stdout.splitlines())
        api = Airflow(shown["Airflow"], user=shown["user"], password=shown["password"])
        shown = {name.lower(): value for name, value in shown.items()}
        yield SimpleNamespace(command=command, ports=ports, api=api, export=export, **shown)
    finally:
        command.kill()


def follow(browser, link):
    """Clicks it, and goes to the tab that it opens, if it opens one."""
    before = browser.current_url, set(browser.window_handles)
    browser.find_element(By.LINK_TEXT, link).click()
    until(lambda: (browser.current_url, set(browser.window_handles)) != before, link)
    for tab in set(browser.window_handles) - before[1]:
        browser.switch_to.window(tab)


def test_it_announces_the_night_that_it_makes_up_for(service):
    assert re.search(r"Starting the run of 'nightly' that was due at \S+ 02:00 UTC", service.command.stderr)


def test_it_is_private(service, bps_home):
    assert listening(service.command.family()) == {("127.0.0.1", port) for port in service.ports}
    modes = [(bps_home / "airflow" / name).stat().st_mode for name in (".", "passwords.json", "airflow.cfg")]
    assert [mode & 0o077 for mode in modes] == [0, 0, 0]
    with httpx.Client(base_url=service.airflow, timeout=PATIENCE, trust_env=False) as stranger:
        assert stranger.get("/api/v2/dags").status_code == 401
        assert "/auth/login" in stranger.get("/bps/reports/compare/0").headers["location"]


def test_every_dag_describes_itself_and_each_field_of_its_form(service):
    dags = list(service.api.items("dags", "dags"))
    assert len(dags) == len(list(DAGS.glob("*.py")))
    for dag in dags:
        assert dag["description"] and not dag["is_paused"]
        for name, field in service.api.find(f"dags/{dag['dag_id']}/details")["params"].items():
            assert field["description"] or field["schema"].get("description_md"), name
            assert field["schema"]["type"], name


def test_a_second_service_and_another_store_are_refused(service, bps, monkeypatch, tmp_path):
    port, mlflow_port = free_ports(2)
    assert service.airflow in bps("up", "--port", port, "--mlflow-port", mlflow_port, expect=2).stderr
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/other.db")
    assert "the same MLFLOW_TRACKING_URI" in bps(*comparison(), expect=2).stderr


def test_a_server_that_dies_is_started_again(service):
    mlflow = [each for each in service.command.family() if listening([each]) == {("127.0.0.1", service.ports[1])}]
    for process in mlflow:
        process.kill()
    service.command.until_it_says("The mlflow process stopped")
    until(lambda: len(listening(service.command.family())) == 2, "MLflow to listen again")


def test_bps_run_hands_its_study_over_and_follows_it(service, bps_process, twins):
    done = bps_process(*comparison())
    assert scores(done.json) == scores(twins[0])
    assert "sample / probabilistic: 20 trials" in done.stderr
    (run,) = re.findall(rf"Following {service.airflow}/dags/compare/runs/(\S+)", done.stderr)
    assert service.api.find(f"dags/compare/dagRuns/{run}")["triggered_by"] == "rest_api"


def test_a_users_own_method_runs_with_another_pandas_and_its_link_shows_the_scores(
    service, bps_process, browser, tmp_path
):
    pinned = '# /// script\n# dependencies = ["pandas==2.2.3"]\n# ///\n'
    example = (DAGS.parent / "docs/examples/stretch.py").read_text()
    (tmp_path / "older.py").write_text(f'{pinned}{example}assert pd.__version__ == "2.2.3"\n')
    options = ["--dataset", SAMPLE, "--variant", tmp_path / "older.py", "--cut", 0.5, "--iterations", 2, "--runs", 2]
    done = bps_process("run", "benchmark", *options, "--json")
    assert f"Following {service.airflow}" in done.stderr and "older: installing pandas==2.2.3" in done.stderr
    (row,) = (each for each in done.json["rows"] if each["variant"] == "older")
    assert row["settings"].keys() == {"stretch", "share"}
    assert {each["variant"] for each in done.json["leaderboard"]} == {"older", "replay"}

    browser.get(done.json["mlflow"])
    for text in ("sample / older", "sample / replay"):
        browser.find_element(By.XPATH, f"//*[text()='{text}']")
    browser.find_element(By.XPATH, f"//*[@col-id][starts-with(normalize-space(), '{str(row['red'])[:4]}')]")
    browser.get("about:blank")
    browser.get_log("browser")


def test_a_browser_triggers_a_run_and_reaches_mlflow_and_the_report(service, browser):
    browser.get(f"{service.airflow}/dags/compare")
    browser.find_element(By.NAME, "username").send_keys(service.user)
    browser.find_element(By.NAME, "password").send_keys(service.password, Keys.ENTER)
    trigger = browser.find_element(By.CSS_SELECTOR, "[data-testid=trigger-dag-button]")
    browser.get_log("browser")  # before the login, Airflow's own page is refused its settings

    trigger.click()
    browser.find_element(By.NAME, "element_log").send_keys(str(SAMPLE))
    variants = browser.find_element(By.NAME, "element_variants")
    variants.send_keys(Keys.CONTROL, "a")
    variants.send_keys(DEFAULT_VARIANTS[0], Keys.TAB)
    submit = browser.find_element(By.CSS_SELECTOR, "[data-testid=trigger-dag-submit]")
    until(submit.is_enabled, "the form to be valid")
    submit.click()

    def triggered():
        return [run for run in service.api.items("dags/compare/dagRuns", "dag_runs") if run["triggered_by"] == "ui"]

    (run,) = until(triggered, "the run to appear")
    assert run["conf"]["variants"] == DEFAULT_VARIANTS[:1]
    browser.get("about:blank")  # with no GPU, the page's spinners would take a core from the tasks
    until(lambda: triggered()[0]["state"] in ("success", "failed"), "the run to end", pause=1)

    browser.get(f"{service.airflow}/dags/compare/runs/{run['dag_run_id']}/tasks/variant.score/mapped/0/details")
    follow(browser, "Report")
    verdicts = Record.find_study("compare", run["dag_run_id"]).load_json("result.json")["verdicts"]
    assert verdicts[0] in browser.find_element(By.CLASS_NAME, "verdicts").text
    widths = [image.get_property("naturalWidth") for image in browser.find_elements(By.TAG_NAME, "img")]
    assert widths and all(widths)
    assert browser.get_log("browser") == []

    browser.back()
    airflow_tab = browser.current_window_handle
    follow(browser, "MLflow run")
    browser.find_element(By.XPATH, f"//*[text()='sample / {DEFAULT_VARIANTS[0]}']")
    assert browser.current_url.startswith(service.mlflow)

    browser.switch_to.window(airflow_tab)
    browser.find_element(By.CSS_SELECTOR, "[aria-label=Browse]").click()
    follow(browser, "MLflow")
    browser.find_element(By.XPATH, "//*[text()='bps-compare']")
    assert "/runs" in browser.current_url


def ended(service, dag, key, conf):
    """Trigger a run, and return its state and the states of its tasks by their ids and labels."""
    service.api.send("POST", f"dags/{dag}/dagRuns", json={"dag_run_id": key, "logical_date": None, "conf": conf})
    return awaited(service, f"dags/{dag}/dagRuns/{key}")


def awaited(service, run):
    until(lambda: service.api.find(run)["state"] in ("success", "failed"), "the run to end", pause=1)
    tasks = service.api.items(f"{run}/taskInstances", "task_instances")
    return service.api.find(run)["state"], {
        (task["task_id"], task["rendered_map_index"] or None): task for task in tasks
    }


def test_a_form_has_limits_and_a_mistake_fails_one_task_with_the_fields_name(service):
    with pytest.raises(bps_core.InputError, match="iterations"):
        ended(service, "compare", "too-many", {"log": str(SAMPLE), "iterations": 1_000_000})
    state, tasks = ended(service, "benchmark", "mistyped", {"datasets": ["helpdsk"]})
    assert state == "failed"
    assert [task for (task, _), instance in tasks.items() if instance["start_date"] and instance["try_number"]] == [
        "open_study"
    ]
    log = service.api.find("dags/benchmark/dagRuns/mistyped/taskInstances/open_study/logs/1")["content"]
    assert any(re.match("datasets: .*Did you mean 'helpdesk'", line["event"]) for line in log)


def test_one_logs_failure_leaves_the_other_running_and_clearing_score_repeats_only_that(service, tmp_path):
    (broken := tmp_path / "broken.csv").write_text("no,log\n1,2\n")
    conf = {"datasets": [str(broken), "sample"], "variants": ["naive-crisp"], "runs": 2, "cuts": [0.5], "fresh": True}
    state, before = ended(service, "benchmark", "half", conf)
    assert state == "failed" and [key for key in before if before[key]["state"] == "failed"] == [("split", "broken")]
    assert before["variant.score", "sample / naive-crisp"]["state"] == before["report", None]["state"] == "success"

    clear = {"dry_run": False, "only_failed": False, "dag_run_id": "half", "task_ids": ["variant.score"]}
    service.api.send("POST", "dags/benchmark/clearTaskInstances", json=clear)
    _, after = awaited(service, "dags/benchmark/dagRuns/half")
    repeated = {key: task["state"] for key, task in after.items() if task["try_number"] > before[key]["try_number"]}
    assert repeated == {("variant.score", "sample / naive-crisp"): "success"}


class LosingAnAnswer(httpx.HTTPTransport):
    """Like a proxy that gives up on the first trigger, which Airflow carries out all the same."""

    def __init__(self):
        super().__init__()
        self.statuses = []

    def handle_request(self, request):
        response = super().handle_request(request)
        if request.method != "POST" or not request.url.path.endswith("/dagRuns"):
            return response
        self.statuses.append(response.status_code)
        return response if self.statuses[1:] else httpx.Response(504)


def test_a_trigger_whose_answer_is_lost_is_no_refusal(service):
    airflow, proxy = Airflow(service.airflow, password=service.password), LosingAnAnswer()
    airflow._http = httpx.Client(base_url=service.airflow, transport=proxy, timeout=PATIENCE, trust_env=False)
    run = ServedRun(airflow, "forecast", "answer-lost")  # with no log, it does nothing
    run.start(dict, has_result=False)
    run.follow()
    assert proxy.statuses == [200, 409]


class Inbox(Message):
    def __init__(self):
        super().__init__()
        self.messages = []

    def handle_message(self, message):
        self.messages.append(message)


def on_assets(service, dag, count):
    """Wait until assets have started so many runs of a DAG, and return the last one's study and its state."""
    runs = f"dags/{dag}/dagRuns"

    def started():
        return list(service.api.items(runs, "dag_runs", run_type="asset_triggered", order_by="id"))[count - 1 :]

    key = until(started, f"a run of {dag}", pause=1)[0]["dag_run_id"]
    state, _ = awaited(service, f"{runs}/{quote(key)}")
    return Record.find_study(dag, key), state


def test_an_export_starts_a_night_its_champion_a_forecast_and_a_broken_one_sends_an_alarm(service, request):
    inbox, (port,), log = Inbox(), free_ports(1), bps_core.read_log(SAMPLE)
    (server := Controller(inbox, hostname="127.0.0.1", port=port)).start()
    request.addfinalizer(server.stop)
    plain = json.dumps({"disable_ssl": True, "disable_tls": True, "from_email": "bps@example.org"})
    mail = {"connection_id": "mail", "conn_type": "smtp", "host": "127.0.0.1", "port": port, "extra": plain}
    service.api.send("POST", "connections", json=mail)
    forecast = {"model": "models:/repairs@champion", "log": str(service.export), "every": "1w", "runs": 10}
    service.api.send("POST", "variables", json={"key": "bps_forecast", "value": json.dumps(forecast)})
    (asset,) = (asset for asset in service.api.items("assets", "assets") if asset["name"] == "repairs-export")

    bps_core.write_log(log, service.export)
    service.api.send("POST", "assets/events", json={"asset_id": asset["id"]})
    study, state = on_assets(service, "nightly", 1)
    assert state == "success" and registry.champion("repairs").job.parent == study
    study, state = on_assets(service, "forecast", 1)
    assert state == "success" and study.is_finished and inbox.messages == []

    bps_core.write_log(log.iloc[:400], service.export)
    service.api.send("POST", "assets/events", json={"asset_id": asset["id"]})
    assert on_assets(service, "nightly", 2)[1] == "failed" and registry.champion("repairs").number == 1
    (message,) = inbox.messages
    text = "".join(part.get_payload(decode=True).decode() for part in message.get_payload())
    assert message["To"] == "team@example.org" and "The export of repairs is broken" in text


def test_clear_with_a_changed_log_records_the_new_scores(service, bps_process, tmp_path):
    log, file = bps_core.read_log(SAMPLE), tmp_path / "export #1.csv"
    bps_core.write_log(log.iloc[:300], file)
    done = bps_process("run", "compare", "--log", file, "--variant", "naive-crisp", "--runs", 2, "--json")
    key = Record(done.json["run_id"]).key
    bps_core.write_log(log.iloc[:900], file)
    run = f"dags/compare/dagRuns/{key}"
    service.api.send("POST", f"{run}/clear", json={"dry_run": False, "only_failed": False})
    until(lambda: service.api.find(run)["state"] in ("success", "failed"), "the run to end", pause=1)

    assert service.api.find(run)["state"] == "success"
    jobs = {job.tags["variant"]: client().get_run(job.id).data for job in Record.find_study("compare", key).children()}
    train, test = bps_core.split_log(log.iloc[:900])
    assert jobs["history"].metrics["ngd2"] == pytest.approx(bps_core.score(test, train)["ngd2"])
    assert jobs["history"].params["input_sha256"] == jobs["naive-crisp"].params["input_sha256"] == checksum(file)


def test_a_run_that_is_failed_by_hand_does_not_stay_running(service):
    before, run = runs(), {"dag_run_id": "by-hand", "logical_date": None, "conf": {"log": str(SAMPLE)}}
    service.api.send("POST", "dags/compare/dagRuns", json=run)
    until(lambda: statuses(before), "the study to begin")
    service.api.send("PATCH", "dags/compare/dagRuns/by-hand", json={"state": "failed"})
    until(lambda: "RUNNING" not in dict(statuses(before)).values(), "the study to be closed")


def test_ctrl_c_stops_everything_and_leaves_no_run_running(service):
    before = runs()
    service.api.send("POST", "dags/compare/dagRuns", json={"logical_date": None, "conf": {"log": str(SAMPLE)}})
    until(lambda: statuses(before), "the study to begin")
    family = service.command.family()
    assert service.command.end(signal.SIGINT) == 0
    assert are_gone(family)
    assert ("study", "KILLED") in statuses(before)
    assert "RUNNING" not in dict(statuses(before)).values()
