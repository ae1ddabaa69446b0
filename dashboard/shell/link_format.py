"""What a link holds, and its text: `v1.`, then JSON, compressed by zlib, in URL-safe Base64.

Links are stored by users, so version 1 is frozen: fields may be added, never changed.
"""

import base64
import re
import zlib
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from imrt_model import InputError

VERSION = 1
LONGEST_WRITTEN = 7_000  # common proxies refuse an address of 8 kB
_LONGEST_READ = 16_000
_MOST_DECODED_BYTES = 200_000
_DAMAGED = "This link is damaged, perhaps cut short when it was copied."

Text = Annotated[str, Field(max_length=2_000)]
Scalar = bool | int | float | Text
Solver = Literal["glpk", "highs"]  # any other name would make Pyomo look for a program on the server


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True)


class LinkedGoal(_Strict):
    structure: Text
    limit: Text
    weight: float
    hard: bool = False
    exclude: tuple[Text, ...] = ()
    pricing: Literal["gy", "percent"] | None = None
    prescription_gy: float | None = None
    priority: int | None = None


Goals = Annotated[dict[Text, LinkedGoal], Field(max_length=200)]


class LinkedPreset(_Strict):
    weights: dict[Text, float]
    description: Text = ""


class LinkedDerivation(_Strict):
    operation: Text
    of: Annotated[list[Text], Field(max_length=100)]
    mm: Annotated[list[float], Field(max_length=2)] = []


class LinkedCase(_Strict):
    """A case that the server has, and what was changed in it. None means unchanged."""

    base: Text  # an example's name, or the start of the fingerprint of the host's own case
    name: Text | None = None
    description: Text | None = None
    goals: Goals | None = None
    presets: Annotated[dict[Text, LinkedPreset], Field(max_length=50)] | None = None
    # Each structure's runs of voxels, as (first, count).
    structures: Annotated[dict[Text, list[tuple[int, int]] | None], Field(max_length=100)] | None = None
    beam_model: dict[Text, Any] | None = None  # as in case.toml; the library checks it
    photon_beams: dict[Text, Any] | None = None
    beams: Annotated[list[int], Field(max_length=360)] | None = None  # those kept, where no model gave them
    derived: Annotated[dict[Text, LinkedDerivation], Field(max_length=20)] | None = None
    prescription_gy: float | None = None  # 0 for none
    fractions: Annotated[int, Field(le=10_000)] | None = None


class LinkedPlan(_Strict):
    """There is no place for a status: a plan with `solve` must earn one again."""

    name: Text
    preset: Text | None = None
    description: Text = ""
    goals: Goals | None = None
    intensities: list[float] | None = None
    # In place of the intensities: each segment's beam, monitor units and leaves.
    segments: list[tuple[int, float, list[tuple[int, int]]]] | None = None
    solve: bool = False
    solver: Solver | None = None
    time_limit_s: Annotated[float, Field(gt=0)] | None = None


class LinkedDraft(_Strict):
    name: Text
    goals: Goals | None = None
    solved: LinkedPlan | None = None
    by_hand: list[float] | None = None


class Link(_Strict):
    case: LinkedCase | None  # None for a case that a link cannot carry
    plans: Annotated[list[LinkedPlan], Field(max_length=8)] | None = None  # None for the case's presets
    draft: LinkedDraft | None = None
    view: Annotated[dict[Text, Scalar | list[Scalar] | None], Field(max_length=200)] = {}
    left_out: Annotated[list[Text], Field(max_length=8)] = []  # names of plans that did not fit


def encode(link: Link) -> str | None:
    """None if the link would be too long."""
    content = link.model_dump_json(exclude_defaults=True).encode()
    if len(content) > _MOST_DECODED_BYTES:
        return None
    text = f"v{VERSION}.{base64.urlsafe_b64encode(zlib.compress(content, 9)).decode().rstrip('=')}"
    return text if len(text) <= LONGEST_WRITTEN else None


def decode(text: str) -> Link:
    if len(text) > _LONGEST_READ:
        raise InputError("This link is longer than any that the dashboard writes.")
    # A link in a sentence or in brackets often takes the closing mark with it.
    match = re.fullmatch(r"v(\d{1,4})\.([\w-]+)[=.,;:!?)\]>'\"]*", "".join(text.split()), re.ASCII)
    if match is None:
        raise InputError(_DAMAGED)
    if int(match[1]) > VERSION:
        raise InputError(f"This link is in version {match[1]} of the format, which needs a newer release.")
    try:
        inflater = zlib.decompressobj()
        content = inflater.decompress(base64.urlsafe_b64decode(match[2] + "=="), _MOST_DECODED_BYTES)
        if not inflater.eof:
            raise InputError(_DAMAGED)
        return Link.model_validate_json(content)
    except (ValueError, zlib.error):
        raise InputError(_DAMAGED) from None
