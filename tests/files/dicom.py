"""Writes a small DICOM patient whose three axes all differ, in any of the ways that scanners do."""

import io

import numpy as np
import pydicom
from pydicom import Dataset, uid

NAME, ID, DATE = "Quenneville", "48151623", "20240229"
FRAME = "2.25.1"
X_MM, Y_MM = -94 + 4.0 * np.arange(48), -40 + 3.0 * np.arange(50)
Z_MM = 10 + 5.0 * np.arange(10)
# The directions of a row and of a column.
ORIENTATIONS = {
    "HFS": [1, 0, 0, 0, 1, 0],
    "HFP": [-1, 0, 0, 0, -1, 0],
    "FFS": [-1, 0, 0, 0, 1, 0],
    "FFP": [1, 0, 0, 0, -1, 0],
    "HFDL": [0, -1, 0, 1, 0, 0],
    "HFDR": [0, 1, 0, -1, 0, 0],
    "FFDL": [0, 1, 0, 1, 0, 0],
    "FFDR": [0, -1, 0, -1, 0, 0],
}


def anatomy_hu(z, y, x):
    """An ellipse of tissue whose density rises towards the head, with lung on one side and bone in front."""
    hu = np.where((x / 70) ** 2 + ((y - 25) / 50) ** 2 < 1, 2 * z, -1000.0)
    hu = np.where(np.hypot(x - 30, y - 25) < 15, -800, hu)
    return np.where(np.hypot(x + 20, y - 5) < 8, 900, hu)


def _dataset(modality, sop_class, number):
    dataset = Dataset()
    dataset.update({"Modality": modality, "SOPClassUID": sop_class, "SOPInstanceUID": f"2.25.9.{number}"})
    dataset.update({"PatientName": f"{NAME}^Ada", "PatientID": ID, "StudyDate": DATE})
    dataset.update({"SeriesDescription": f"{NAME} {DATE}", "StudyInstanceUID": "2.25.2"})
    return dataset


def _plane(dataset, position, z_mm):
    """Places the dataset's first frame, and returns the y and x of each of its pixels."""
    along, down = np.reshape(ORIENTATIONS[position], (2, 3))[:, :2]
    columns, rows = ((X_MM if axis[0] else Y_MM)[:: axis.sum()] for axis in (along, down))
    x, y = np.meshgrid(columns, rows)[:: 1 if along[0] else -1]
    dataset.update({"Rows": len(rows), "Columns": len(columns), "FrameOfReferenceUID": FRAME})
    dataset.PixelSpacing = [abs(rows[1] - rows[0]), abs(columns[1] - columns[0])]
    dataset.ImageOrientationPatient = ORIENTATIONS[position]
    dataset.ImagePositionPatient = [x[0, 0], y[0, 0], float(z_mm)]
    dataset.update({"SamplesPerPixel": 1, "PhotometricInterpretation": "MONOCHROME2"})
    dataset.update({"BitsAllocated": 16, "BitsStored": 16, "HighBit": 15, "PixelRepresentation": 0})
    return y, x


def ct_images(z_mm=Z_MM, position="HFS", series=3, hu=anatomy_hu, **tags):
    """Each slice has a rescale of its own."""
    images = []
    for number, z in enumerate(z_mm):
        image = _dataset("CT", uid.CTImageStorage, f"{series}.{number}")
        y, x = _plane(image, position, z)
        slope, intercept = (1, 0.5)[number % 2], -1024 - number
        image.update({"RescaleSlope": slope, "RescaleIntercept": intercept, "InstanceNumber": number + 1})
        image.update({"SeriesInstanceUID": f"2.25.{series}", "PatientPosition": position} | tags)
        image.PixelData = np.rint((hu(z, y, x) - intercept) / slope).astype("<u2").tobytes()
        images.append(image)
    return images


def box(x_mm, y_mm, z_mm):
    """A rectangle on each of these planes."""
    corners = [(x_mm[0], y_mm[0]), (x_mm[1], y_mm[0]), (x_mm[1], y_mm[1]), (x_mm[0], y_mm[1])]
    return [[(x, y, z) for x, y in corners] for z in z_mm]


PTV = box((-16, 8), (12.5, 30.5), Z_MM[3:7])
BODY = box((-72, 72), (-26.5, 75.5), Z_MM)


def structure_set(contours=None, types=None, frame=FRAME, series=3, number=1, kind="CLOSED_PLANAR"):
    def item(**tags):
        (dataset := Dataset()).update(tags)
        return dataset

    def contour(points):
        data = np.round(points, 3).ravel().tolist()
        return item(ContourGeometricType=kind if len(points) > 1 else "POINT", ContourData=data)

    named = list(enumerate((contours or {"PTV": PTV, "Body": BODY}).items(), 1))
    dataset = _dataset("RTSTRUCT", uid.RTStructureSetStorage, number)
    dataset.StructureSetLabel = NAME
    study = item(RTReferencedSeriesSequence=[item(SeriesInstanceUID=f"2.25.{series}")])
    dataset.ReferencedFrameOfReferenceSequence = [
        item(FrameOfReferenceUID=frame, RTReferencedStudySequence=[study])
    ]
    dataset.StructureSetROISequence = [
        item(ROINumber=index, ROIName=name, ReferencedFrameOfReferenceUID=frame) for index, (name, _) in named
    ]
    dataset.ROIContourSequence = [
        item(ReferencedROINumber=index, ContourSequence=list(map(contour, own)))
        for index, (_, own) in reversed(named)
    ]
    dataset.RTROIObservationsSequence = [
        item(ReferencedROINumber=index, RTROIInterpretedType=(types or {}).get(name, ""))
        for index, (name, _) in named
    ]
    return dataset


def slanted_gy(z, y, x):
    return 20 + 0.3 * z + 0.1 * y - 0.05 * x


def rt_dose(position="HFS", **tags):
    dose = _dataset("RTDOSE", uid.RTDoseStorage, 77)
    z_mm = Z_MM if position.startswith("H") else Z_MM[::-1]  # frames follow the rows' and columns' normal
    y, x = _plane(dose, position, z_mm[0])
    dose.update({"NumberOfFrames": len(z_mm), "GridFrameOffsetVector": (Z_MM - Z_MM[0]).tolist()})
    dose.update({"DoseUnits": "GY", "DoseSummationType": "PLAN", "DoseGridScaling": 0.001} | tags)
    dose.PixelData = np.rint(1000 * slanted_gy(z_mm[:, None, None], y, x)).astype("<u2").tobytes()
    return dose


def dicom_bytes(dataset, syntax=uid.ExplicitVRLittleEndian):
    """With no syntax, it has neither a preamble nor a file header."""
    stream = io.BytesIO()
    if syntax is None:
        pydicom.dcmwrite(stream, dataset, implicit_vr=True, little_endian=True)
    else:
        dataset.ensure_file_meta()
        dataset.file_meta.setdefault("TransferSyntaxUID", syntax)
        pydicom.dcmwrite(stream, dataset, enforce_file_format=True)
    return stream.getvalue()


def dicom_files(*datasets, syntax=uid.ExplicitVRLittleEndian):
    """Named after the patient, in no useful order."""
    datasets = datasets or (*ct_images(), structure_set())
    order = np.random.default_rng(0).permutation(len(datasets))
    return {f"{NAME}_{ID}_{n}": dicom_bytes(one, syntax) for n, one in zip(order, datasets, strict=True)}


def is_anonymous(text):
    return not any(secret.lower() in str(text).lower() for secret in (NAME, ID, DATE))
