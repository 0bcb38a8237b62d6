"""The releases' commands, repeated in the last one's BPS_HOME, print every key that they printed then."""

import pytest

from tests.release import home


@pytest.mark.parametrize("study", ["compare", "benchmark", "what-if", "forecast", "staffing"])
def test_a_study_keeps_its_json_keys(study, bps_process, tmp_path):
    released = [home.moved(release, tmp_path / release).get(study) for release in home.RELEASES]
    now = home.keys_of(home.run(study, tmp_path / home.RELEASES[-1], bps_process).json)
    for printed in filter(None, released):
        assert home.keys_of(printed) - now == set()
