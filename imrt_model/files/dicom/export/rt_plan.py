"""RT Plan: step-and-shoot beams, on a machine that does not exist (DICOM PS3.3 C.8.8.14).

The collimator's X is a beam's `across` reversed, and its Y is `along`.
"""

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset

from imrt_model.about import NOTICE
from imrt_model.arrays import Floats
from imrt_model.delivery import SequencedPlan
from imrt_model.errors import InputError
from imrt_model.files.dicom.export.datasets import (
    Study,
    Volume,
    decimal,
    decimals,
    item,
    reference,
    short_text,
)

MACHINE = "NO SUCH LINAC"
_SOURCE_AXIS_MM = 1000
_ENERGY_MV = 6


def rt_plan(study: Study, plan: SequencedPlan, structures: Dataset) -> Dataset:
    delivery = plan.delivery
    totals_mu = [sum(each.monitor_units for each in delivery.of_beam(n)) for n in range(len(plan.case.beams))]
    used = [number for number, total_mu in enumerate(totals_mu) if total_mu > 0]
    if not used:
        raise InputError("An RT Plan needs a segment that gives dose, and this plan has none.")
    metersets = [
        item(ReferencedBeamNumber=n + 1, BeamMeterset=decimal(totals_mu[n] / delivery.fractions, 30))
        for n in used
    ]
    fraction_group = item(
        FractionGroupNumber=1,
        NumberOfFractionsPlanned=delivery.fractions,
        NumberOfBeams=len(used),
        NumberOfBrachyApplicationSetups=0,
        ReferencedBeamSequence=metersets,
    )
    return study.dataset(
        uid.RTPlanStorage,
        "RTPLAN",
        plan.name,
        RTPlanLabel="NOT FOR CLINIC",
        RTPlanName=short_text(plan.name),
        RTPlanDescription=NOTICE,
        RTPlanDate=None,
        RTPlanTime=None,
        PlanIntent="RESEARCH",
        ApprovalStatus="UNAPPROVED",
        RTPlanGeometry="PATIENT",
        ReferencedStructureSetSequence=[reference(structures.SOPClassUID, structures.SOPInstanceUID)],
        PatientSetupSequence=[item(PatientSetupNumber=1, PatientPosition=study.position)],
        FractionGroupSequence=[fraction_group],
        BeamSequence=[_beam(study, plan, number) for number in used],
    )


def _beam(study: Study, plan: SequencedPlan, number: int) -> Dataset:
    beam, collimator = plan.case.beams[number], plan.delivery.collimators[number]
    segments = plan.delivery.of_beam(number)
    x_mm, y_mm = -collimator.across_edges_mm[[-1, 0]], collimator.along_edges_mm
    # The standard wants two leaf pairs at least, so a lone one gets a closed neighbour on each side.
    spare = int(len(y_mm) == 2)
    boundaries_mm = np.pad(y_mm, spare, mode="reflect", reflect_type="odd")

    shares = np.cumsum([0, *(segment.monitor_units for segment in segments)])
    points: list[Dataset] = []
    for index, segment in enumerate(segments):
        tips_mm = np.pad(-collimator.leaves_mm(segment)[:, ::-1], [(spare, spare), (0, 0)])
        # Leaves stand still from the first point of a pair to the second, and move with the beam off.
        for share in shares[index : index + 2] / shares[-1]:
            points.append(
                item(
                    ControlPointIndex=len(points),
                    CumulativeMetersetWeight=decimal(share, 14),
                    BeamLimitingDevicePositionSequence=[_positions("MLCX", tips_mm.T.ravel())],
                )
            )
    first = points[0]
    first.BeamLimitingDevicePositionSequence[:0] = [
        _positions("ASYMX", x_mm),
        _positions("ASYMY", y_mm[[0, -1]]),
    ]
    first.NominalBeamEnergy = _ENERGY_MV
    first.IsocenterPosition = decimals(beam.isocentre_mm or _assumed_isocentre_mm(study))
    first.GantryAngle, first.PatientSupportAngle = decimals([beam.gantry_deg % 360, beam.couch_deg % 360])
    first.BeamLimitingDeviceAngle = first.TableTopEccentricAngle = "0"
    for axis in ("Gantry", "BeamLimitingDevice", "PatientSupport", "TableTopEccentric"):
        setattr(first, f"{axis}RotationDirection", "NONE")
    for axis in ("Vertical", "Longitudinal", "Lateral"):
        setattr(first, f"TableTop{axis}Position", None)

    leaves = item(
        RTBeamLimitingDeviceType="MLCX",
        NumberOfLeafJawPairs=len(boundaries_mm) - 1,
        LeafPositionBoundaries=decimals(boundaries_mm),
    )
    jaws = [item(RTBeamLimitingDeviceType=kind, NumberOfLeafJawPairs=1) for kind in ("ASYMX", "ASYMY")]
    return item(
        BeamNumber=number + 1,
        BeamName=f"G{beam.gantry_deg % 360:g}",
        BeamDescription=NOTICE,
        BeamType="STATIC",  # nothing moves while the beam is on
        RadiationType="PHOTON",
        TreatmentMachineName=MACHINE,
        TreatmentDeliveryType="TREATMENT",
        PrimaryDosimeterUnit="MU",
        SourceAxisDistance=_SOURCE_AXIS_MM,
        ReferencedPatientSetupNumber=1,
        BeamLimitingDeviceSequence=[*jaws, leaves],
        **{f"NumberOf{kind}": 0 for kind in ("Wedges", "Compensators", "Boli", "Blocks")},
        FinalCumulativeMetersetWeight="1",
        NumberOfControlPoints=len(points),
        ControlPointSequence=points,
    )


def _positions(device: str, places_mm: Floats) -> Dataset:
    """The bank on the negative side comes first."""
    return item(RTBeamLimitingDeviceType=device, LeafJawPositions=decimals(places_mm))


def _assumed_isocentre_mm(study: Study) -> Floats:
    """The beam model aims at the middle of the grid; other beams are taken to aim at the targets."""
    case, volume = study.case, Volume.of(study.grid)
    place = (np.array(volume.shape) - 1) / 2
    if case.beam_model is None and case.targets:
        voxels = np.concatenate([case.structures[name].voxels for name in case.targets])
        place[-study.grid.ndim :] = study.grid.positions(voxels).mean(axis=0)
    return np.asarray(volume.origin_mm + place * volume.voxel_mm)[::-1]
