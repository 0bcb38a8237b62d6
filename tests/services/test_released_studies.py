"""The release's commands, repeated in its own BPS_HOME, print every key that they printed then."""

import pytest

from tests.release import home


@pytest.mark.parametrize("study", ["compare", "what-if", "forecast"])
def test_a_study_keeps_its_json_keys(study, bps_process, tmp_path):
    released = home.unpack(tmp_path)[study]
    assert home.keys_of(released) - home.keys_of(home.run(study, tmp_path, bps_process).json) == set()
