"""Lets `mlflow.data.get_source` load a data set that is an artifact of a run. MLflow finds this by its entry point."""

from typing import Any

from mlflow.data.dataset_source import DatasetSource


class RunsSource(DatasetSource):
    """Locates the file `runs:/RUN/PATH`, wherever that run's artifacts now are."""

    def __init__(self, uri: str) -> None:
        self.uri = uri

    def load(self, dst_path: str | None = None) -> str:
        """Download the file, and return its local path."""
        from mlflow.artifacts import download_artifacts

        return str(download_artifacts(self.uri, dst_path=dst_path))

    def to_dict(self) -> dict[str, str]:
        return {"uri": self.uri}

    @classmethod
    def from_dict(cls, source_dict: dict[str, Any]) -> "RunsSource":
        return cls(source_dict["uri"])

    @staticmethod
    def _get_source_type() -> str:
        return "runs"

    @staticmethod
    def _can_resolve(raw_source: Any) -> bool:
        return isinstance(raw_source, str) and raw_source.startswith("runs:/")

    @classmethod
    def _resolve(cls, raw_source: Any) -> "RunsSource":
        return cls(raw_source)
