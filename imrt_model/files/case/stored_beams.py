"""The beams of a saved dose matrix, and what they were computed from.

A saved case must open with the very matrix that it had, whichever release computed it. So the matrix is
not checked by computing it again, but is kept for as long as the patient and the settings are unchanged.
"""

import json
from dataclasses import asdict
from typing import Any

from imrt_model.case import Beam, Case
from imrt_model.dose import DoseEngine, engine_from
from imrt_model.errors import about
from imrt_model.files import limits
from imrt_model.files.errors import unreadable_as
from imrt_model.patient import Patient
from imrt_model.records import dataclass_from

FILE_NAME = "beams.json"


def beams_bytes(case: Case) -> bytes:
    engine = case.beam_model
    record = {
        "patient": case.patient.fingerprint,
        "engine": {engine.table: settings_of(engine)} if engine else {},
        "beams": [settings_of(beam) for beam in case.beams],
    }
    return json.dumps(record, default=float).encode()


def stored_beams(name: str, content: bytes, patient: Patient, engine: DoseEngine | None) -> list[Beam] | None:
    """None if the engine would now be given another patient or other settings."""
    limits.check_file_size(name, len(content), limits.MOST_SETTINGS_BYTES)
    with unreadable_as(name, "a saved case's beams"), about(name):
        record = json.loads(content)
        earlier = [engine_from(table, settings) for table, settings in record["engine"].items()]
        if engine and (earlier != [engine] or record["patient"] != patient.fingerprint):
            return None
        return [dataclass_from(Beam, beam, "beams") for beam in record["beams"]]


def settings_of(part: Any) -> dict[str, Any]:
    return {key: value for key, value in asdict(part).items() if value is not None}
