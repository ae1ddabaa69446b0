"""A report in two jobs, which need far less memory in turn than together."""

from collections.abc import Callable, Sequence
from typing import Any

from imrt_model.plan import Plan
from imrt_model.report.formats.html import html_without_vega
from imrt_model.report.formats.pdf import pdf_sources
from imrt_model.report.sections.document import analysis_sections, build_document
from imrt_model.typesetting import typeset, with_vega

SECOND_HALVES: dict[str, Callable[[Any], bytes]] = {"pdf": typeset, "html": with_vega}


def first_half(plans: Sequence[Plan], form: str, advice: Any = None, positioning: Any = None) -> Any:
    """What `SECOND_HALVES[form]` makes the file of."""
    document = build_document(plans, analysis_sections(advice, positioning))
    return pdf_sources(document) if form == "pdf" else html_without_vega(document)
