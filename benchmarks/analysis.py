"""Times distances, discovery and a whole tuning trial beside the peers, on the two halves of bpic12."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.markdown import at_least, figure, table
from benchmarks.measuring import Timing, both_sides, peers_python, scratch, worker
from bps_core import datasets
from bps_core.choices import PAPER_RUNS
from bps_core.discovery.estimators.estimator import Draft
from bps_core.discovery.estimators.probabilistic import ProbabilisticCalendars
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.mining.selection import discover_process
from bps_core.logs.events import Events
from bps_core.logs.read import read_log
from bps_core.logs.split import split_cases
from bps_core.logs.write import write_log
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.model.formats.folder import save_model

_BETA, _BETAS = 0.5, (0.1, 0.5, 1.0)
_ENABLEMENT_CASES = 1000  # pix-framework needs over a minute for them all


def steps() -> None:
    with _inputs() as (train, test, model), both_sides() as sides:
        few = train.with_name("few.csv")
        write_log(Events.of(read_log(train)).sample(_ENABLEMENT_CASES).to_frame(), few)
        requests = {
            "RED": (100, "red", test, train),
            "CTD": (100, "ctd", test, train),
            "Enablement": (50, "enablement", few),
            "Probabilistic calendars": (50, "calendars", train, model, _BETA),
            "A trial": (100, "trial", train, test, model, _BETA, PAPER_RUNS),
        }
        rows = (_row(name, [side(*request) for side in sides], target) for name, (target, *request) in requests.items())
        table(["Step", "bps, ms", "Peers, ms", "Ratio"], rows)


def authors() -> None:
    """Set our RED beside that of the authors' packages, on the logs on which we differ most from their paper."""

    def rows() -> Iterator[list[str]]:
        for name in ("loan-b-8-4", "acr"):
            with _inputs(name, has_diagram=name != "acr") as inputs:
                pairs = [[side("trial", *inputs, beta, 3).value for side in sides] for beta in _BETAS]
            yield [name, *(figure(red) for pair in pairs for red in pair)]

    with worker("benchmarks.ours", 1) as ours, worker("benchmarks.peers", 1, peers_python()) as peers:
        sides = ours, peers
        table(["RED, in hours", *(header for beta in _BETAS for header in (f"bps, beta {beta:g}", "theirs"))], rows())


@contextmanager
def _inputs(name: str = "bpic12", *, has_diagram: bool = False) -> Iterator[tuple[Path, Path, Path]]:
    """Give the training log with its enablement times, the test log, and a model.

    By default the control flow is discovered, since Prosimos stumbles on the paper's inclusive gateways.
    """
    log, diagram = datasets.calendars_files(name)
    train, test = split_cases(Events.of(read_log(log)))
    prepared = Evidence(train, read_bpmn(diagram) if has_diagram else discover_process(train))
    with scratch() as folder:
        write_log(prepared.events.to_frame(), folder / "train.csv")
        write_log(test.to_frame(), folder / "test.csv")
        save_model(ProbabilisticCalendars(_BETA).fit(Draft(prepared, prepared.outline)).model, folder / "model")
        yield folder / "train.csv", folder / "test.csv", folder / "model"


def _row(name: str, pair: list[Timing], target: float) -> list[str]:
    ratio = at_least(pair[1].seconds / pair[0].seconds, target)
    return [name, *(figure(1e3 * side.seconds) for side in pair), ratio]


GROUP = "speed"
PARTS = {"steps": steps, "authors": authors}
