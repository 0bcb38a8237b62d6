"""The options for learning a model from a log."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field

from bps_core.base.requests import Count, Request, Seed, flag

if TYPE_CHECKING:
    from bps_core.logs.edges import Boundaries


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


_Activities = Annotated[list[str], BeforeValidator(_listed)]
Iterations = Annotated[Count, Field(description="Tuning trials for each variant.")]


class Training(Request):
    """How a model is learnt."""

    iterations: Iterations = 30
    start_activities: Annotated[_Activities, flag("--start-activity")] = Field(default=[])
    """A case with none of them began before the log. Default: as the log shows."""
    end_activities: Annotated[_Activities, flag("--end-activity")] = Field(default=[])
    """A case with none of them is unfinished. Default: as the log shows."""
    country: Annotated[str | None, flag("--country", "CODE")] = None
    """Whose public holidays hold, such as NL or DE-BY. Default: as the log shows."""
    adjust_multitasking: bool = False
    """Learn from durations in which overlapping work shares its resource's time."""
    seed: Seed = 0

    @property
    def is_paper(self) -> bool:
        """Whether to learn as the calendars paper does, which only its protocol asks for."""
        return False

    @property
    def boundaries(self) -> "Boundaries":
        from bps_core.logs.edges import Boundaries

        return Boundaries(tuple(self.start_activities), tuple(self.end_activities))
