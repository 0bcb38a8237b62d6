import bps_core
from bps_core.datasets import SAMPLE


def test_python_gives_the_scores_of_the_command(bps, tmp_path):
    files = [tmp_path / "real.csv", tmp_path / "simulated.csv"]
    for part, file in zip(bps_core.split_log(bps_core.read_log(SAMPLE).iloc[:200]), files, strict=True):
        bps_core.write_log(part, file)
    logs = list(map(bps_core.read_log, files))
    scores = bps_core.score(*logs, similarities=True)
    assert scores == bps("score", *files, "--similarities", "--json").json
    assert scores.keys() - bps_core.score(*logs).keys() == {"tsd", "dl_mae", "mae_seconds"}
