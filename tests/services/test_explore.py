"""`bps explore` in real Chromium. The tests share the browser, and those of `shop` share its server and its model."""

import os
import re
import signal
from contextlib import ExitStack, contextmanager

import httpx
import numpy as np
import pandas as pd
import pytest
import yaml
from lxml import html
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

import bps_core
from benchmarks.browser import Visitor, chromium, has_chromium
from bps_core.airflow.hosting.environment import python
from bps_core.base.clock import HOUR
from bps_core.cli.launching import result_lines
from bps_core.datasets import SAMPLE
from bps_core.explore.labels import LABELS, READ_OPTIONS
from bps_core.report.page import number
from bps_core.report.words import change_in_percent, duration
from bps_core.studies import artifacts
from bps_core.tracking import registry
from bps_core.tracking.record import Record
from bps_core.tracking.store import QUIET_MLFLOW
from tests.services.processes import Running, free_ports, listening, until

pytestmark = pytest.mark.skipif(not has_chromium(), reason="needs Debian's chromium and chromium-driver")

MARKUP = "<b>Test</b> & `${go}`"  # an activity's name, which must stay text
SHOP = pd.read_csv(SAMPLE, parse_dates=["start_time", "end_time"]).replace("Test", MARKUP)
NOW = pd.Timestamp("2025-04-16 12:00Z")
TRUST = ".note.trust summary"
ERROR, NAMES_KEPT, FORECAST = ".note.error", "#kept .item .clipped", '#outlook[data-runs="100"]'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("explore")


@pytest.fixture(scope="module")
def window(folder):
    with chromium(downloads=folder) as browser:
        yield Visitor(browser)


@pytest.fixture
def visitor(window):
    """No test may leave an error in the browser's console, or a flag on the page."""
    window.resize(1280, 800)
    yield window
    # NiceGUI logs an error of its own, to no effect, if a view is left in the instant before its chart is drawn.
    errors = [entry for entry in window.browser.get_log("browser") if "reading 'dispose'" not in entry["message"]]
    words = window.read("body")
    window.browser.get("about:blank")
    assert errors == []
    assert not re.search(r" --\w", words)


@contextmanager
def exploring(folder, *arguments):
    server = Running.bps(["explore", *arguments, "--port", 0, "--no-browser"], folder)
    try:
        server.until_it_says("ready")
        yield server
    finally:
        server.kill()


@pytest.fixture
def explore(visitor, folder):
    """Opens the page of a server of the test's own."""
    with ExitStack() as servers:

        def start(*arguments):
            server = servers.enter_context(exploring(folder, *arguments))
            visitor.browser.get(server.stdout.strip())
            return server

        yield start


@pytest.fixture(scope="module")
def model(folder):
    SHOP.to_csv(folder / "shop.csv", index=False)
    bps_core.save_model(bps_core.discover(bps_core.read_log(folder / "shop.csv"), iterations=1), folder / "shop")
    return folder / "shop"


@pytest.fixture(scope="module")
def shop_server(folder, model):
    with exploring(folder, model, "--log", folder / "shop.csv") as server:
        yield server


@pytest.fixture
def shop(visitor, shop_server):
    visitor.browser.get(shop_server.stdout.strip())
    return visitor


@pytest.fixture
def what_if(shop):
    """The view, without the scenarios of earlier tests."""
    shop.open("What if?")
    reset(shop)
    while names := shop.read_all(NAMES_KEPT):
        shop.click('[aria-label="Forget it"]')
        until(lambda: shop.read_all(NAMES_KEPT) != names, "one scenario less", pause=0.05)
    return shop


def reset(visitor):
    """Press Reset, and wait for the new controls, since a move on the old ones would be lost."""
    old = visitor.find(".dial").get_attribute("id")
    visitor.press("Reset")
    visitor.wait_for(f'body:not(:has(#{old})) #answer[data-changes="0"]')


def export_at_noon(path, **renamed):
    """Write the shop's log as it stood at `NOW`, and return the cases that were open then."""
    cases = SHOP.groupby("case_id")
    SHOP[SHOP["end_time"] <= NOW].rename(columns=renamed).to_csv(path, index=False)
    is_open = (cases["end_time"].min() <= NOW) & (cases["end_time"].max() > NOW)
    return list(is_open.index[is_open])


def rows_of(visitor, selector):
    return [row.split("\t") for row in visitor.read_all(f"{selector} tbody tr")]


def test_the_page_listens_on_loopback_alone_and_shows_names_as_text(shop, shop_server):
    assert {host for host, _ in listening(shop_server.family())} == {"127.0.0.1"}
    assert httpx.get(shop_server.stdout.strip(), headers={"Host": "other.example"}, trust_env=False).status_code == 403
    shop.open("Where does the time go?")
    shop.click("//*[@class='activity'][contains(., '<b>Test')]", By.XPATH)
    assert MARKUP in shop.wait_until("#activity", "Tester 1")
    assert shop.read_all("b") == []


def test_the_map_and_the_panel_give_one_wait_and_the_log_has_its_own_mean(shop):
    shop.open("What if?")
    shop.wait_for('#answer[data-runs="20"]')
    shop.open("Where does the time go?")
    shop.click("//*[@class='activity'][contains(., 'Diagnose')]", By.XPATH)
    shop.wait_until("#activity", "Diagnose")
    assert re.search(r"waits [\d.]+ h", shop.wait_until(".activity", "Diagnose"))[0] + " each" in shop.read("#wait")
    cases = SHOP.groupby("case_id")
    mean = (cases["end_time"].max() - cases["start_time"].min()).mean().total_seconds()
    assert f"{duration(mean)}\nin the log's 800" in shop.wait_until("#cycle-time", "finished cases")


def test_a_click_on_the_map_counts_though_the_map_is_redrawn_before_the_button_is_let_go(shop):
    shop.open("Where does the time go?")
    shop.wait_until("#cycle-time", "finished cases")
    shop.click("//*[@class='activity'][contains(., 'Diagnose')]", By.XPATH)
    shop.wait_until("#activity", "Diagnose")
    register = shop.browser.find_element(By.XPATH, "//*[@class='activity'][contains(., 'Register')]")
    ActionChains(shop.browser).click_and_hold(register).perform()
    shop.browser.execute_script("document.querySelector('.map').innerHTML += ''")  # as each further run does
    ActionChains(shop.browser).release().perform()
    shop.wait_until("#activity .q-field", "Register")


def test_a_scenario_keeps_its_name(what_if, folder):
    what_if.slide("Technician", 1)
    what_if.wait_for('#answer[data-changes="1"]')
    what_if.type("Scenario", "A fourth")
    what_if.press("Keep")
    what_if.press("Keep")
    what_if.wait_until(NAMES_KEPT, "A fourth")
    what_if.type("Scenario", "Four")
    what_if.press("Save")
    until((folder / "four.yaml").exists, "the download")
    assert what_if.read_all(NAMES_KEPT) == ["A fourth"]
    saved = {"name": "Four", "changes": [{"resources": "Technician", "headcount": 4}]}
    assert yaml.safe_load((folder / "four.yaml").read_text()) == saved
    what_if.press("Keep")
    what_if.slide("Technician", 1)
    what_if.wait_until(".item", "headcount 5")
    what_if.press("Keep")
    what_if.wait_until(NAMES_KEPT, "Scenario 1")
    what_if.browser.refresh()
    what_if.wait_for(NAMES_KEPT)
    assert what_if.read_all(NAMES_KEPT) == ["Four", "Scenario 1"]


def test_a_mistyped_shift_has_no_answer_can_be_mended_as_yaml_and_troubles_no_other_scenario(what_if, folder):
    what_if.slide("Technician", 1)
    what_if.wait_for("#change")
    what_if.click('[aria-label="Shifts of Clerk"]')
    shifts = "//*[@data-dial='Clerk']/following-sibling::label[1][not(contains(@class, 'hidden'))]//input"
    what_if.browser.find_element(By.XPATH, shifts).send_keys(Keys.CONTROL, "a", Keys.NULL, "Mon-Fri all day\n")
    assert "'Mon-Fri all day' is not a shift" in what_if.read(f"#answer {ERROR}")
    assert what_if.read_all("#change") == []
    what_if.type("Scenario", "Typo")
    what_if.press("Keep")
    what_if.press("YAML")
    what_if.wait_until(f".editor {ERROR}", "is not a shift")
    assert "Mon-Fri all day" in what_if.value("YAML")
    what_if.press("Cancel")

    reset(what_if)
    what_if.slide("Tester", 1)
    what_if.wait_for('#answer[data-runs="20"] #change')
    assert what_if.read_all(f"#answer {ERROR}") == []
    assert what_if.read(f"#kept {ERROR}").startswith("'Typo' cannot be run")
    (folder / "typo.yaml").write_text("changes: [{resources: Techniciann, add: 1}]")
    what_if.upload("Load", folder / "typo.yaml")
    assert what_if.read(".q-notification__message").startswith("typo.yaml: change 1: There is no resource")


def test_the_page_the_report_the_terminal_and_the_json_give_one_forecast(shop, bps, model, folder):
    shop.open("What is coming?")
    shop.type("For the next", "24d\n")
    shop.wait_until(f"{FORECAST} #remarks", "cuts the last period to 3.0 d")
    sentences, table = f"{shop.read('#headline')} {shop.read('#remarks')}", rows_of(shop, "#periods")
    asked = [f"--{option}={shop.value(LABELS[option])}" for option in ("at", "horizon", "every", "deadline")]
    command = ["forecast", model, folder / "shop.csv", *asked, "--with-finished", "--runs", 100]
    result, lines = bps(*command, "--report", folder / "report.html", "--json").json, bps(*command).stdout.splitlines()
    report = html.fromstring((folder / "report.html").read_text(encoding="utf-8"))

    assert table == [[cell.text for cell in row] for row in report.xpath("(//tbody)[1]/tr")]
    assert table == [re.split(r"\s{2,}", line) for line in lines[3 : len(table) + 3]]
    assert shop.read(TRUST) == lines[0] == result["trust"] == report.xpath("//p[@class='trust']/b/text()")[0]
    assert [row[2:] for row in table] == [
        [
            cell
            for total in ("arrivals", "finished", "open")
            for cell in (str(period[f"{total}_median"]), f"{period[f'{total}_low']} to {period[f'{total}_high']}")
        ]
        for period in result["outlook"]
    ]
    for others in (report.xpath("//ul[@class='verdicts']/li/text()"), lines, result["verdicts"]):
        assert sentences in " ".join(others)
    numbers = r"(\d+) cases are open.* (\d+) more arrive and (\d+) finish, which leaves (\d+) \(80% band: (.*?)\)"
    *counts, band = re.match(numbers, sentences).groups()
    now, arrive, finish, left = map(int, counts)
    assert now + arrive - finish == left == result["open_at_horizon"] and now == result["ongoing_cases"]
    assert [arrive, finish] == [sum(int(row[column]) for row in table) for column in (2, 4)]

    chart = shop.find("#outlook .nicegui-echart")
    ActionChains(shop.browser).move_to_element_with_offset(chart, chart.size["width"] // 2 - 24, 0).perform()
    shop.wait_until("#outlook .nicegui-echart", f"Forecast, {table[-1][1]}: {left} (80% band: {band})")


def test_a_refused_question_takes_the_old_forecast_off_the_screen(shop):
    shop.open("What is coming?")
    shop.wait_for("#outlook")
    shop.type("In periods of", "7\n")
    assert shop.read(ERROR).startswith("“In periods of”: '7' is not a duration")
    assert shop.read_all("#outlook") == []
    shop.type("In periods of", "1w\n")
    shop.wait_for(FORECAST)
    assert "set “List of open cases” or “Status”" in shop.wait_until(".note", "Taken to be open")
    shop.click("//th[contains(., 'arrived')]", By.XPATH)
    column = "#finishes td:nth-child(3)"
    until(lambda: len(arrived := shop.read_all(column)) > 3 and arrived == sorted(arrived), "the order")


def test_a_team_opens_with_todays_cost_and_the_goals_measure(what_if):
    what_if.slide("Tester", 1)
    what_if.wait_for('#answer[data-changes="1"]')
    what_if.open("What team?")
    what_if.choose("Goal", "A share within a time")
    for label, keys in {"Share": "85%", "Within": "5d", "Cost an hour of Technician": "40"}.items():
        what_if.type(label, keys)
    what_if.press("Find the team")
    assert "Technician" in what_if.read("#recommendation")
    front = {row[0].strip(): row for row in rows_of(what_if, ".pickable")}
    dot = what_if.find('.nicegui-echart path[fill="#14764a"][transform^="matrix"]')
    ActionChains(what_if.browser).click(dot).perform()
    lines = what_if.wait_until('#answer[data-runs="20"] #measures', "Cost a week").split("\n")
    measures, teams = dict(zip(lines[::2], lines[1::2], strict=True)), (front["today"], front["recommended"])
    assert measures["Cost a week"] == " → ".join(team[1] for team in teams)
    shares = list(map(float, measures["Within 5d (%)"].split(" → ")))
    assert shares == pytest.approx([float(team[2].split()[0]) for team in teams], abs=4)
    assert (what_if.value("Scenario"), what_if.read_all(NAMES_KEPT)) == ("Recommended team", ["Scenario 1"])

    what_if.open("What team?")
    what_if.type("Share", "850\n")
    assert what_if.read(ERROR).startswith("“Share”: ")
    assert what_if.read_all("#recommendation") == []


def test_every_view_fits_a_phone(shop):
    shop.resize(390, 800)
    views = {
        "Where does the time go?": "#wait",
        "What if?": "#answer",
        "What is coming?": FORECAST,
        "What team?": ".lever",
    }
    for view, selector in views.items():
        shop.open(view)
        shop.wait_for(selector)
        script = "return [...document.querySelectorAll('.heading')].map(heading => heading.offsetHeight)"
        assert max(shop.browser.execute_script(script)) < 40  # two lines
        assert shop.browser.execute_script("return document.documentElement.scrollWidth") <= 390


def test_a_model_is_judged_by_the_log_that_is_open_and_an_upload_can_be_corrected(visitor, explore, model, folder):
    slower, is_last = SHOP.copy(), ~SHOP["case_id"].duplicated(keep="last")
    slower.loc[is_last, ["start_time", "end_time"]] += pd.Timedelta(days=14)
    slower.to_csv(folder / "slower.csv", index=False)
    server = explore(model, "--log", folder / "slower.csv")
    assert bps_core.load_model(model).fidelity.is_good
    assert "slower.csv" in visitor.read("#fidelity") and visitor.read(".badge") == "Fidelity: poor"
    visitor.wait_until("#cycle-time", "The model misses this log")

    # The column that looks like the activity holds something else.
    SHOP.assign(xy=SHOP["activity"], activity=SHOP["resource"] + "'s desk").to_csv(folder / "odd.csv", index=False)
    visitor.open("What is coming?")
    visitor.upload("Another log", folder / "odd.csv")
    visitor.press("Use it with the model")
    assert re.search("of another process.*Check “Activity”", visitor.read(ERROR))
    assert visitor.read_all("#outlook") == []
    visitor.press("How it is read")
    visitor.choose("Activity", "xy")
    visitor.wait_until("#activities", "7")
    visitor.press("Use it with the model")
    visitor.wait_for("#outlook")
    visitor.wait_until(".badge", "good")
    assert server.end(signal.SIGINT) == 0


def test_what_is_said_of_a_log_outlasts_reading_and_discovery(visitor, explore, folder):
    listed = export_at_noon(folder / "export.csv", resource="xy")[2:]  # fewer than the log itself would suggest
    (folder / "open.txt").write_text("\n".join(map(str, listed)))
    explore(folder / "export.csv", "--resource-column", "")
    assert "set “Resource”" in visitor.wait_until(".note", "no resource column")
    visitor.click("//*[text()='If the export cuts cases off']", By.XPATH)
    visitor.choose("A case begins with", "Register")
    visitor.click(".brand")
    visitor.choose("Resource", "xy")
    visitor.wait_until("#resources", "6")
    visitor.wait_until(".q-chip", "Register")
    visitor.click("//*[text()='More options']", By.XPATH)
    form = visitor.wait_until(".stack", LABELS["encoding"])
    assert [name for name in READ_OPTIONS if LABELS[name] not in form] == []

    visitor.press("Discover a model")
    visitor.upload(LABELS["open_cases"], folder / "open.txt")
    visitor.open("What is coming?")
    assert visitor.read("#headline").startswith(f"{len(listed)} cases are open")

    visitor.open("What if?")
    visitor.slide("Technician", 1)
    visitor.wait_for("#change")
    visitor.press("Keep")
    visitor.click('[aria-label="How the log is read"]')
    visitor.choose("Resource", "(none)")
    visitor.wait_until("#resources", "0")
    visitor.press("Discover a model")
    assert "There is no resource 'Technician'" in visitor.wait_until(f"#kept {ERROR}", "'Scenario 1' cannot be run")
    for view, selector in {"Where does the time go?": "#wait", "What is coming?": "#outlook"}.items():
        visitor.open(view)
        visitor.wait_for(selector)


def test_a_log_that_could_mean_two_things_offers_both(visitor, explore, folder):
    (folder / "dates.csv").write_text("case,activity,time\n1,Open,01/02/2025 09:00\n1,Close,03/02/2025 10:00\n")
    explore(folder / "dates.csv")
    visitor.wait_for(".choice")
    choices = visitor.read_all(".choice")
    assert len(choices) == 2 and choices[0] not in visitor.read(ERROR)
    visitor.press(next(choice for choice in choices if "month first" in choice))
    visitor.wait_until(".counts", "02 Jan 2025 to 02 Mar 2025")
    visitor.wait_until(".stack", "Month first")
    assert visitor.read_all(f".choice, {ERROR}") == []


def test_a_short_list_of_tickets_shows_its_own_mean_and_why_the_models_is_longer(visitor, explore, folder):
    """From Monday to Thursday, tickets take a working day and an hour or so. So Friday's would wait for Monday."""
    random = np.random.default_rng(0)
    hours = np.sort(24 * random.integers(3, size=150) + random.uniform(8, 15, 150))
    opened = (pd.Timestamp("2025-04-07") + pd.to_timedelta(hours, "h")).floor("min")
    closed = (opened + pd.to_timedelta(24 + random.uniform(0, 2, 150), "h")).floor("min")
    tickets = {"ticket": range(150), "opened": opened, "closed": closed, "assignee": random.choice(["Ann", "Bo"], 150)}
    pd.DataFrame(tickets).to_csv(folder / "tickets.csv", index=False)
    explore(folder / "tickets.csv")
    assert "set “Each row is” to “An event”" in visitor.wait_until(".note", "a row for each case")
    visitor.press("Discover a model")
    headline = visitor.wait_until("#cycle-time", "The log has no weekend in it")
    assert f"{duration((closed - opened).mean().total_seconds())}\nin the log's 150 finished cases" in headline
    visitor.open("What is coming?")
    visitor.wait_for(FORECAST)
    arrivals = {pd.Timestamp(row[1]).day_name(): int(row[2]) for row in rows_of(visitor, "#periods")}
    assert arrivals["Sunday"] == 0 < arrivals["Friday"]


def test_a_wide_map_fits_the_screen_with_all_its_common_flows(visitor, explore, folder):
    """The names and the flows are like those of the BPI Challenge 2012."""
    leads, complete, call, validate, chase, fraud = (
        *("W_Afhandelen leads", "W_Completeren aanvraag", "W_Nabellen offertes", "W_Valideren aanvraag"),
        *("W_Nabellen incomplete dossiers", "W_Beoordelen fraude"),
    )
    following = {
        "": {leads: 0.5, complete: 0.4, fraud: 0.1},
        leads: {leads: 0.2, complete: 0.38, "": 0.42},
        complete: {complete: 0.6, call: 0.28, "": 0.12},
        call: {call: 0.7, validate: 0.2, "": 0.1},
        validate: {validate: 0.3, chase: 0.3, "": 0.4},
        chase: {chase: 0.7, validate: 0.25, "": 0.05},
        fraud: {"": 1.0},
    }
    random, rows = np.random.default_rng(0), []
    for case in range(600):
        activity, hours = "", case
        while activity := random.choice(list(following[activity]), p=list(following[activity].values())):
            rows.append((case, activity, "Ann", NOW + pd.Timedelta(hours=(hours := hours + 1))))
    pd.DataFrame(rows, columns=["case_id", "activity", "resource", "end_time"]).to_csv(
        folder / "loans.csv", index=False
    )
    bps_core.save_model(bps_core.discover(bps_core.read_log(folder / "loans.csv"), iterations=1), folder / "loans")
    explore(folder / "loans")
    visitor.wait_until("#cycle-time", "in its log's recent cases")
    visitor.wait_until(".activity", fraud)
    visitor.wait_until(".flow", f"{leads} → {complete}")
    room, drawn = (visitor.find(selector).size for selector in (".map", ".map svg"))
    assert drawn["width"] <= room["width"] and int(drawn["height"]) <= room["height"]


@pytest.fixture
def mlflow_server(folder, monkeypatch):
    (port,) = free_ports(1)
    command = python("mlflow", "server", "--host", "127.0.0.1", "--port", port, "--workers", 1)
    command += ["--backend-store-uri", f"sqlite:///{folder}/mlflow.db", "--gunicorn-opts", "--no-control-socket"]
    settings = QUIET_MLFLOW | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    server = Running(command, folder, cwd=folder, env=os.environ | settings)
    try:
        server.until_it_says("Listening at")
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address := f"http://127.0.0.1:{port}")
        yield address
    finally:
        server.kill()


def test_a_champion_opens_and_its_what_if_is_recorded_on_an_mlflow_server(visitor, explore, model, mlflow_server):
    job = Record.of_study("nightly", "last night").child("shop", "contextual")
    artifacts.save_job_model(job, bps_core.load_model(model))
    registry.crown("shop", job, artifacts.MODEL, {})
    explore("models:/shop@champion")
    assert (visitor.read(".subject"), visitor.read(".path")) == ("shop@champion", "models:/shop@champion")
    visitor.open("What if?")
    visitor.slide("Technician", 1)
    visitor.wait_for('#answer[data-runs="20"][data-changes="1"]')
    shown = [visitor.read(selector) for selector in ("#change", "#means", "#interval", TRUST)]
    visitor.press("Record in MLflow")
    run_id = visitor.find(f"#recorded, #kept {ERROR}").get_attribute("title")
    assert run_id, visitor.read("#kept")

    stored = httpx.get(f"{mlflow_server}/api/2.0/mlflow/runs/get", params={"run_id": run_id}, trust_env=False).json()
    assert stored["run"]["info"]["status"] == "FINISHED"
    result = Record(run_id).load_json("result.json")
    baseline, row = result["rows"]
    ratio, low, high = (change_in_percent(row[f"cycle_time_ratio{end}"]) for end in ("", "_low", "_high"))
    means = [duration(side["cycle_time"] * HOUR, row["cycle_time"] * HOUR) for side in (baseline, row)]
    assert shown == [ratio, " → ".join(means), f"80% interval: {low} to {high}", result["trust"]]
    assert row["cycle_time_ratio_high"] < 0.9
    assert row["cycle_time_change_low"] == pytest.approx(baseline["cycle_time"] * (row["cycle_time_ratio_low"] - 1))
    report = html.fromstring(httpx.get(f"{visitor.browser.current_url}report", trust_env=False).text).text_content()
    for text in (report, "\n".join(result_lines(result))):
        assert text.count(f"{low} to {high}") == 2 and f"({ratio})" in text and result["trust"] in text
        assert f"Scenario 1: the mean cycle time is shorter by {number(-row['cycle_time_change'])} h ({ratio};" in text
