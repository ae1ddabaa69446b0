"""The report as one HTML file, which holds all that it needs."""

import base64
import gzip
import json
from typing import Any

import jinja2
from markupsafe import Markup

from imrt_model.about import NOTICE, PRODUCT
from imrt_model.report.sections.document import Document
from imrt_model.report.tables.table import TABLE_CSS, table_html
from imrt_model.report.theme import AnyChart, chart_spec, theme_config
from imrt_model.typesetting import VEGA_PLACE, with_vega

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("imrt_model.report.formats"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def html_bytes(document: Document) -> bytes:
    return with_vega(html_without_vega(document))


def html_without_vega(document: Document) -> bytes:
    specs: list[dict[str, Any]] = []

    def add_chart(chart: AnyChart) -> int:
        specs.append({key: value for key, value in chart_spec(chart).items() if key != "config"})
        return len(specs) - 1

    def packed_charts() -> str:
        """Compressed, as the maps repeat themselves; and in base 64, where no name can close a tag."""
        themes = {"light": theme_config("light"), "dark": theme_config("dark")}
        text = json.dumps({"specs": specs, "themes": themes}, separators=(",", ":"), allow_nan=False)
        return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()

    page = _templates.get_template("report.html").render(
        document=document,
        product=PRODUCT,
        notice=NOTICE,
        kind=lambda block: type(block).__name__,
        table_html=lambda table: Markup(table_html(table, styled=False)),
        table_css=Markup(TABLE_CSS),
        add_chart=add_chart,
        packed_charts=packed_charts,
        vega=VEGA_PLACE,
    )
    return page.encode(errors="replace")
