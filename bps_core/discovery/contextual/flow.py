"""Control flows for a log whose cases do one thing at a time."""

import copy
from dataclasses import replace

import numpy as np

from bps_core.base.clock import to_wall
from bps_core.discovery.control_flow import MOST_MINED_ACTIVITIES
from bps_core.discovery.follows import follows_process, is_follows_process
from bps_core.discovery.prepared import Prepared
from bps_core.logs.events import Events
from bps_core.model.process import Kind, Process

# Shares of the events that may start before the one before has ended
_LITTLE_OVERLAP, _NEXT_TO_NO_OVERLAP = 0.15, 0.01
_GOOD_FITNESS = 0.95
_USUAL_SHARE = 0.002


def serial_process(events: Events) -> Process | None:
    """The directly-follows flow, if the log shows no parallel work for a miner to find."""
    few = len(np.unique(events.activity)) <= MOST_MINED_ACTIVITIES
    return None if few and _overlap(events) > _NEXT_TO_NO_OVERLAP else follows_process(events, _USUAL_SHARE)


def follows_choices(log: Prepared) -> list[bool]:
    """Whether to replace the mined control flow, the likelier choice first.

    One that fits few cases misplaces their waits, and them in a forecast. Its worth is its parallel work.
    """
    fits, overlap = log.replay.fitness >= _GOOD_FITNESS, _overlap(log.events)
    if is_follows_process(log.process) or (overlap <= _LITTLE_OVERLAP and not fits):
        return [True]
    return [False] if overlap > _LITTLE_OVERLAP and fits else [False, True]


def takes_turns(log: Prepared) -> bool:
    """Does the process have parallel branches, which the log's cases never work on at once?"""
    process = log.process
    forks = any(len(exits) > 1 and process.nodes[node].kind != Kind.EXCLUSIVE for node, exits in process.exits.items())
    return forks and _overlap(log.events) <= _NEXT_TO_NO_OVERLAP


def in_turns(log: Prepared) -> Prepared:
    """Each event is enabled by the one before, so waiting for another branch is not taken for a wait of its own."""
    events, serial = log.events, copy.copy(log)
    is_first = np.diff(events.case, prepend=-1) > 0
    enabled_by = np.where(is_first, len(events) + events.case, np.arange(len(events)) - 1)
    enable = np.minimum(np.concatenate([events.end, events.arrival])[enabled_by], events.start)
    serial.replay = replace(log.replay, enabled_by=enabled_by, enable=enable)
    serial.events, serial.wall_enable = replace(events, enable=enable), to_wall(enable, events.timezone)
    serial._remembered = {}
    return serial


def on_directly_follows(log: Prepared) -> Prepared:
    """It allows much that never happens. Rules of routing make it precise."""
    if is_follows_process(log.process):
        return log
    return Prepared(log.events, follows_process(log.events, _USUAL_SHARE), log.edges, on_trial=log.on_trial)


def _overlap(events: Events) -> float:
    """An event that takes no time is no parallel work, though it may fall within another."""
    early = (events.case[1:] == events.case[:-1]) & (events.start[1:] < events.end[:-1])
    return int(np.sum(early & (events.end[1:] > events.start[1:]))) / len(events)
