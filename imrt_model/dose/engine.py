"""What a dose engine must offer."""

from collections.abc import Sequence
from typing import Any, ClassVar, Protocol, Self

from imrt_model.arrays import Sparse
from imrt_model.beams import Beam
from imrt_model.patient import Patient


class DoseEngine(Protocol):
    """A frozen dataclass, whose fields are the keys of its `table` in case.toml."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    table: ClassVar[str]

    def compute(self, patient: Patient) -> tuple[tuple[Beam, ...], Sparse]:
        """The beams, and Gy per unit intensity by voxel and beamlet. Refuses a job past its limits."""

    def beams_for(self, patient: Patient, matrix: Sparse) -> tuple[Beam, ...] | None:
        """The beams, if this engine gives that stored matrix."""

    def of_beams(self, numbers: Sequence[int]) -> Self:
        """The engine for some of its beams, counted from 0."""
