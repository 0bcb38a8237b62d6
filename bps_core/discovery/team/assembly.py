"""Giving a model what its log shows of the teams."""

from dataclasses import replace

from bps_core.discovery.prepared import Prepared
from bps_core.discovery.team.roles import find_roles
from bps_core.discovery.team.sampling import sampling_errors
from bps_core.model.model import Model


def with_teams(model: Model, log: Prepared, habits: bool = True) -> Model:
    roles = dict(zip((each.id for each in log.performers), log.once(find_roles), strict=True))
    model = replace(model, resources=tuple(replace(each, pool=roles.get(each.id, "")) for each in model.resources))
    return replace(model, uncertainty=sampling_errors(log, model))
