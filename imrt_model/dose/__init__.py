"""The dose-influence matrix, and the engines that compute it."""

from imrt_model.beams.machine import machine_from
from imrt_model.dose.context import computing
from imrt_model.dose.engine import DoseEngine
from imrt_model.dose.gaussian import BeamModel
from imrt_model.dose.matrix import DoseMatrix
from imrt_model.dose.pencil_beam import PhotonBeams

__all__ = ["ENGINES", "BeamModel", "DoseEngine", "DoseMatrix", "PhotonBeams", "computing", "engine_from"]

ENGINES: dict[str, type[DoseEngine]] = {PhotonBeams.table: PhotonBeams, BeamModel.table: BeamModel}


def engine_from(table: str, settings: object) -> DoseEngine:
    """The engine that a table of case.toml describes. `dataclasses.asdict` is the inverse."""
    from imrt_model.records import dataclass_from  # pydantic is slow to import

    if isinstance(settings, dict) and settings.get("machine") is not None:
        settings = settings | {"machine": machine_from(settings["machine"])}
    return dataclass_from(ENGINES[table], settings, table)
