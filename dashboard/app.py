"""The dashboard's entry point: `streamlit run dashboard/app.py`."""

from shell import server

server.warm_up()

from shell import frame  # noqa: E402 (it is slow to load, and the first solves should not wait for that)

frame.run()
