"""The second half of making a report.

It needs neither the plans nor the libraries that drew their charts, so a server that is short of memory can
leave it to a new worker.
"""

import subprocess
import sys
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path

VEGA_PLACE = "/* Vega */"
# Turns each chart's file from Vega-Lite into PDF, which unlike SVG brings its own font. It has a process of
# its own, because the JavaScript engine never gives back its 150 MB, and Typst then needs 90 more.
_DRAW = """
import pathlib, sys, vl_convert
for file in pathlib.Path(sys.argv[1]).glob("chart-*.pdf"):
    file.write_bytes(vl_convert.vegalite_to_pdf(file.read_text("ascii"), allowed_base_urls=[]))
"""


def typeset(sources: Mapping[str, bytes]) -> bytes:
    """The PDF of `report.typ`. Among the files that it reads, `chart-*.pdf` are given as Vega-Lite."""
    import typst

    with tempfile.TemporaryDirectory() as folder:
        for name, content in sources.items():
            Path(folder, name).write_bytes(content)
        subprocess.run([sys.executable, "-P", "-c", _DRAW, folder], check=True)
        return typst.compile(Path(folder, "report.typ"), root=Path(folder))


def with_vega(page: bytes) -> bytes:
    """The page with the script that draws its charts, in its element that holds `VEGA_PLACE`."""
    place, script = (f"<script>{text}</script>".encode() for text in (VEGA_PLACE, _vega_bundle()))
    return page.replace(place, script, 1)


@cache
def _vega_bundle() -> str:
    import vl_convert

    return vl_convert.javascript_bundle().replace("</script", r"<\/script")  # type: ignore[call-arg]
