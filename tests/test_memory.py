import resource

import psutil
import pytest

from bps_core.base import memory
from bps_core.base.errors import InputError
from bps_core.datasets import SAMPLE

ROOM = 200_000_000


def assert_only_the_room_is_granted():
    memory.require_memory(ROOM / 2, "A small run")
    with pytest.raises(InputError, match=r"A large run would need about 0\.4 GB"):
        memory.require_memory(2 * ROOM, "A large run")


def test_a_containers_limit_counts_what_the_process_already_holds(tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text(f"{psutil.Process().memory_info().rss + ROOM}\n")
    monkeypatch.setattr(memory, "_CONTAINER_LIMIT", tmp_path / "memory.max")
    assert_only_the_room_is_granted()


def test_a_limit_on_the_address_space_counts():
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + ROOM, before[1]))
    try:
        assert_only_the_room_is_granted()
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def test_a_log_that_cannot_fit_is_refused_before_it_is_parsed(bps, tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text("1000\n")
    monkeypatch.setattr(memory, "_CONTAINER_LIMIT", tmp_path / "memory.max")
    assert "sample.csv.gz: reading it would need" in bps("inspect", SAMPLE, expect=2).stderr
