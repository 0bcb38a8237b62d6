import pytest

from bps_core.studies.nightly import steps as nightly
from bps_core.studies.nightly.config import read_config


def test_paths_count_from_the_file_and_names_narrow_the_list(tmp_path):
    (tmp_path / "nightly.yaml").write_text("datasets: [acr, {name: mine, log: logs/mine.csv}]\nruns: 4")
    config = read_config(tmp_path / "nightly.yaml", ["mine", "bpic12"])
    assert config["datasets"] == [{"name": "mine", "log": str(tmp_path / "logs/mine.csv")}, "bpic12"]
    assert (config["runs"], config["iterations"]) == (4, 30)


def test_a_scheduled_night_without_a_config_does_nothing():
    assert nightly.configure({"config": None, "datasets": []}) is None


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
        ("datasets: [acr, {log: x.csv}]", "datasets, item 2: 'name' is a required property"),
        ("datasets: [acr, {name: bpic12, registered_model: acr}]", "two data sets would be registered as 'acr'"),
        ("datasets: [{name: acr, registered_model: a/b}]", "cannot name a registered model"),
        ("datasets: [{name: a/b, log: x.csv}]", "cannot name a registered model"),
        ("datasets: [{name: mine, log: x.csv}]", "x.csv"),
        ("datasets: [acr]\nvariants: [crsip]", "Did you mean 'crisp'"),
        ("datasets: [acr]\nruns: 1", "runs: 1 is less than the minimum"),
    ],
)
def test_a_bad_config_is_refused_before_anything_starts(bps, tmp_path, text, message):
    (tmp_path / "nightly.yaml").write_text(text)
    assert message in bps("run", "nightly", "--config", tmp_path / "nightly.yaml", expect=2).stderr
