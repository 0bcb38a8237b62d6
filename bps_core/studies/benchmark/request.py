"""Defines the options of `benchmark` and of `bps splits`."""

from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Field, WithJsonSchema

from bps_core import datasets
from bps_core.base.addresses import is_address
from bps_core.base.errors import InputError, suggest
from bps_core.base.files import stem_of
from bps_core.base.requests import SENT, flag
from bps_core.choices import BENCHMARK_DATASETS
from bps_core.evaluation.protocol import ProtocolName
from bps_core.logs.request import ReadsLogs
from bps_core.studies.compare.request import Comparison, Source, repeated

TABLES = "tables"  # the folder of a study's artifacts that the command fetches


def _name_of(dataset: Any) -> str:
    return dataset if dataset in BENCHMARK_DATASETS else stem_of(dataset)


def _checked(given: list[Any]) -> list[Any]:
    for dataset in given:
        is_file = is_address(dataset) or str(dataset).startswith(SENT) or Path(dataset).suffix or Path(dataset).exists()
        if dataset not in BENCHMARK_DATASETS and not is_file:
            raise InputError(f"Unknown data set '{dataset}'. {suggest(dataset, BENCHMARK_DATASETS)} Or give a file.")
    if name := repeated(list(map(_name_of, distinct := list(dict.fromkeys(given))))):
        raise InputError(f"Two data sets would be called '{name}'. Rename a file, or name a query: #NAME=SELECT ...")
    return distinct


_NameOrLog = Annotated[Any, WithJsonSchema({"type": "string", "format": "log", "names": BENCHMARK_DATASETS})]


class BenchmarkRequest(Comparison, ReadsLogs):
    """Rank variants, rivals and your own methods over several logs, beside a replay of recent cases."""

    study = "benchmark"
    without: ClassVar[tuple[str, ...]] = ("start_activities", "end_activities", "country")

    datasets: Annotated[list[_NameOrLog], AfterValidator(_checked), flag("--dataset", "NAME|PATH|URL")] = Field(
        default=[]
    )
    """Public logs by name, `sample`, paths or addresses. Default: the public real logs."""
    protocol: ProtocolName = "rolling"
    fresh: bool = False
    """Compute every row, even if an earlier benchmark has it."""

    def sources(self) -> list[Source]:
        return [
            Source(name=given)
            if given in BENCHMARK_DATASETS
            else Source(name=stem_of(given), log=given, read_options=self.read_options)
            for given in self.datasets or datasets.usual_under(self.protocol)
        ]


class SplitsRequest(BenchmarkRequest):
    """Write a benchmark's training logs for a tool that bps cannot run.

    The tool adds its logs as simulated*.csv, and `bps run benchmark --variant FOLDER` scores them.
    """

    without = tuple(BenchmarkRequest.model_fields.keys() - {"datasets", "protocol", "train_share", "cuts"})
