"""A photon pencil-beam engine, from a CT to Gy per monitor unit."""

from imrt_model.dose.pencil_beam.photon_beams import PhotonBeams

__all__ = ["PhotonBeams"]
