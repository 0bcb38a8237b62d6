import pytest

from bps_core.base.errors import InputError
from bps_core.studies.nightly import steps as nightly
from bps_core.studies.nightly.config import checked_config, read_config
from bps_core.studies.nightly.request import NightlyRequest


def test_paths_count_from_the_file_and_names_narrow_the_list(tmp_path):
    (tmp_path / "nightly.yaml").write_text("datasets: [acr, {name: mine, log: logs/mine.csv}]\nruns: 4")
    config = read_config(tmp_path / "nightly.yaml", ["mine", "bpic12"])
    assert config["datasets"] == [{"name": "mine", "log": str(tmp_path / "logs/mine.csv")}, "bpic12"]
    assert (config["runs"], config["iterations"]) == (4, 30)


def test_a_scheduled_night_without_a_config_does_nothing():
    assert nightly.configure(NightlyRequest()) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no data set to run"),
        ("datasets: [acr", "not YAML"),
        ("- acr", "Begin with `datasets:`"),
        ("dataset: [acr]", "Did you mean 'datasets'"),
        ("datasets: [bpic-12]", "Did you mean 'bpic12'"),
        ("datasets: [acr, acr]", "listed twice"),
        ("datasets: [acr, {name: mine}]", "For a log of your own, give `name` and `log`"),
        ("datasets: [acr, {log: x.csv}]", "dataset 2: 'name' is missing"),
        ("datasets: [acr, {name: bpic12, registered_model: acr}]", "two data sets would be registered as 'acr'"),
        ("datasets: [{name: acr, registered_model: a/b}]", "cannot name a registered model"),
        ("datasets: [{name: a/b, log: x.csv}]", "cannot name a registered model"),
        ("datasets: [{name: mine, log: x.csv}]", "x.csv"),
        ("datasets: [acr]\nvariants: [crsip]", "Did you mean 'crisp'"),
        ("datasets: [acr]\nruns: 0", "runs: '0' is too small"),
        ("datasets: [acr]\nseed: yes", "seed: it is not a matter of yes or no"),
        ("datasets: [acr]\nwatch: [red, cdt]", "watch 2: Unknown score 'cdt'"),
        ("datasets: [{name: acr, bpmn: x.bpmn}]", "dataset 1: `bpmn` goes with a log of your own"),
        ("datasets: [{name: mine, connection: shop}]", "`connection` needs either `query`"),
        ("datasets: [{name: mine, log: x.csv, query: log}]", "dataset 1: A query needs a database"),
        ("datasets: [{name: mine, log: x.csv, read_options: {time_zone: UTC}}]", "Did you mean 'timezone'"),
    ],
)
def test_a_bad_config_is_refused_before_anything_starts(bps, tmp_path, text, message):
    (tmp_path / "nightly.yaml").write_text(text)
    assert message in bps("run", "nightly", "--config", tmp_path / "nightly.yaml", expect=2).stderr


def test_a_connection_or_a_query_becomes_a_part_of_the_logs_address(tmp_path):
    (tmp_path / "nightly.yaml").write_text("""
        keep_days: null
        datasets:
          - {name: a, connection: shop, query: "SELECT * FROM log"}
          - {name: b, connection: lake, log: "s3://logs/b.csv"}
          - {name: c, log: "sqlite:///shop.db", query: log}
    """)
    config = read_config(tmp_path / "nightly.yaml")
    logs = ["airflow://shop#SELECT * FROM log", "airflow://lake#s3://logs/b.csv", f"sqlite:///{tmp_path}/shop.db#log"]
    assert [each["log"] for each in config["datasets"]] == logs
    assert checked_config(config) == config  # the DAG checks it again


@pytest.mark.parametrize("key", ["log: {}", "log: x.csv, read_options: {{cases_table: {}}}", "log: {} ]"])
def test_a_password_in_the_config_is_refused_and_not_repeated(tmp_path, key):
    (tmp_path / "nightly.yaml").write_text(f"datasets: [{{name: a, {key.format(repr('postgresql://a:hush@b/c#d'))}}}]")
    with pytest.raises(InputError, match=r"Put it in a connection|not YAML") as raised:
        read_config(tmp_path / "nightly.yaml")
    assert "hush" not in str(raised.value)
