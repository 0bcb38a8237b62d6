"""Loading the compiled code ahead of a timed run."""

from functools import cache

from bps_core.engine.simulator import Simulator
from bps_core.model.distribution import fixed
from bps_core.model.model import Arrivals, Model, Resource
from bps_core.model.process import Flow, Kind, Node, Process
from bps_core.model.state import State


@cache
def load_kernel(resuming: bool) -> None:
    """Runs one case of one task. That compiles the kernel the first time, and later reads it from the cache."""
    nodes = [Node("start", Kind.START), Node("task", Kind.TASK, "Task")]
    process = Process.of(nodes, [Flow("flow", "start", "task")])
    staff, durations = (Resource("one", "One"),), {"task": {"one": fixed(1.0)}}
    model = Model(process, Arrivals(fixed(1.0)), staff, durations, open_work=State(0.0, ()) if resuming else None)
    Simulator(model).run_cases(1, 0.0, 0)
