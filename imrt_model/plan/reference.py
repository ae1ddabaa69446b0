"""Another planning system's dose, scored like a plan."""

import numpy as np
from numpy.typing import ArrayLike

from imrt_model.arrays import Floats
from imrt_model.case import Case
from imrt_model.errors import InputError, NoPlanError
from imrt_model.plan.plan import Plan, SolveRecord

_NOTE = "A dose from elsewhere, scored by this case's goals. It has no intensities here."


class ReferenceDose(Plan):
    """A dose that the case's beams did not give. It joins tables, DVHs and maps, but has no intensities.

    Parameters
    ----------
    case : Case
        Its goals score the dose, all but any on monitor units.
    dose_gy : array, optional
        Gy over all fractions, for each voxel. By default the reference dose that came with the patient.

    Examples
    --------
    >>> from imrt_model import ReferenceDose, load_case
    >>> ReferenceDose(load_case(), [45.0] * 400).goals["rectum_mean"].error
    5.0
    """

    def __init__(self, case: Case, dose_gy: ArrayLike | None = None, name: str = "Reference dose") -> None:
        given = case.patient.reference_dose_gy if dose_gy is None else dose_gy
        if given is None:
            raise InputError("The case has no reference dose: name one as reference_dose in case.toml.")
        self._dose_gy = np.asarray(given, dtype=np.float64)
        if (
            self._dose_gy.shape != (case.voxel_count,)
            or not (np.isfinite(self._dose_gy) & (self._dose_gy >= 0)).all()
        ):
            raise InputError(
                f"A reference dose needs {case.voxel_count:,} finite doses from 0 Gy, one per voxel."
            )
        goals = {key: goal for key, goal in case.goals.items() if not goal.limit.on_intensities}
        super().__init__(case.with_goals(goals), None, name, SolveRecord(notes=(_NOTE,)))

    @property
    def found(self) -> bool:
        return True

    @property
    def intensities(self) -> Floats:
        raise NoPlanError(f"{self.name} is a dose alone, without intensities.")

    @property
    def dose_gy(self) -> Floats:
        return self._dose_gy

    def on(self, case: Case) -> Plan:
        return ReferenceDose(case, self._dose_gy, self.name)
