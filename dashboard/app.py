"""The dashboard's entry point: `streamlit run dashboard/app.py`."""

from shell import frame

frame.run()
