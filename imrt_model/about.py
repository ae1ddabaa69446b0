"""The product's name, its notice, and where its bundled files are."""

from pathlib import Path

PRODUCT = "IMRT Workbench"
NOTICE = "For teaching and research only. Not for clinical use."

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries `data`, `dashboard` and `.streamlit` inside the package; a checkout has them beside it.
BUNDLE = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent
