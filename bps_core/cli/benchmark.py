"""`bps run benchmark` and `bps splits`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bps_core.base.addresses import is_address
from bps_core.base.errors import InputError, suggest
from bps_core.choices import BENCHMARK_DATASETS
from bps_core.cli.compare import comparison_options, cut_options
from bps_core.cli.group import main, run
from bps_core.cli.launching import entered, existing, launch
from bps_core.cli.options import json_option, reads_logs, show
from bps_core.cli.outputs import OUTPUT
from bps_core.cli.sources import NAME_OR_LOG

if TYPE_CHECKING:
    from bps_core.runtime.launch import StudyResult

dataset_option = click.option(
    "--dataset",
    "datasets",
    metavar="NAME|PATH|URL",
    type=NAME_OR_LOG,
    multiple=True,
    help="A public log, `sample`, a file or a URL. Repeatable. Default: the twelve real logs.",
)


@run.command()
@dataset_option
@comparison_options("rolling")
@click.option("--fresh", is_flag=True, help="Compute every row, even if an earlier benchmark has it.")
@click.option("--out", type=OUTPUT, help="The folder for the tables and the plot. Default: beside the report.")
@reads_logs
def benchmark(datasets: tuple[str, ...], variants: tuple[str, ...], out: Path | None, **params: Any) -> None:
    """Rank variants, rivals and your own methods over several logs, beside a replay of recent cases."""

    def fetch(study: "StudyResult") -> dict[str, Path]:
        from bps_core.base.files import replacing
        from bps_core.studies.benchmark.findings import FILES
        from bps_core.tracking.record import Record

        if not (study.result and study.report and study.result["leaderboard"]):
            return {}
        folder = out or study.report.with_suffix("")
        with Record(study.result["run_id"]).loading(FILES) as stored:
            for file in stored.iterdir():
                with replacing(folder / file.name) as draft:
                    draft.write_bytes(file.read_bytes())
        return {"tables": folder}

    launch("benchmark", datasets=_located(datasets), fetch=fetch, **entered(variants), **params)


@main.command()
@dataset_option
@cut_options("rolling")
@click.option("--out", type=OUTPUT, required=True, help="The folder to write. Its name will be the tool's.")
@reads_logs
@json_option
def splits(datasets: tuple[str, ...], out: Path, as_json: bool, **params: Any) -> None:
    """Write a benchmark's training logs for a tool that bps cannot run.

    The tool adds its logs as simulated*.csv, and `bps run benchmark --variant FOLDER` scores them.
    """
    from bps_core.experiments.benchmark.exchange import write_split
    from bps_core.experiments.protocol import Protocol
    from bps_core.logs.events import Events
    from bps_core.logs.options import ReadOptions
    from bps_core.logs.read import read_log
    from bps_core.studies.benchmark.data import Source, sources

    protocol, written = Protocol.of(params), []
    for source in (Source(**each) for each in sources(params | {"datasets": _located(datasets)})):
        log = read_log(source.files(protocol.protocol)[0], ReadOptions.of(source.read_options))
        found = protocol.cut(Events.of(log))
        for note in found.notes:
            click.echo(f"{source.dataset}: {note}", err=True)
        for split in found.splits:
            write_split(split, protocol, folder := out / source.dataset / split.name)
            written.append({"dataset": source.dataset, "split": split.name, "folder": str(folder)})
    show({"splits": written}, as_json, "\n".join(f"Wrote {each['folder']}" for each in written))


def _located(datasets: tuple[str | Path, ...]) -> tuple[str, ...]:
    from bps_core.studies.benchmark.data import sources

    for each in (each for each in datasets if not is_address(each)):
        if each not in BENCHMARK_DATASETS and not Path(each).suffix and not Path(each).exists():
            raise InputError(f"Unknown data set '{each}'. {suggest(each, BENCHMARK_DATASETS)} Or give a file.")
    located = tuple(str(each) if each in BENCHMARK_DATASETS else existing(each) for each in datasets)
    sources({"datasets": located, "protocol": "rolling", "read_options": {}})  # it refuses two of one name
    return located
