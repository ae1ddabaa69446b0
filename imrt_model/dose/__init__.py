"""The dose-influence matrix, and the engines that compute it."""

from imrt_model.dose.engine import DoseEngine
from imrt_model.dose.gaussian import BeamModel
from imrt_model.dose.matrix import DoseMatrix

__all__ = ["ENGINES", "BeamModel", "DoseEngine", "DoseMatrix", "engine_from"]

ENGINES: dict[str, type[DoseEngine]] = {BeamModel.table: BeamModel}


def engine_from(table: str, settings: object) -> DoseEngine:
    """The engine that a table of case.toml describes. `dataclasses.asdict` is the inverse."""
    from imrt_model.records import dataclass_from  # pydantic is slow to import

    return dataclass_from(ENGINES[table], settings, table)
