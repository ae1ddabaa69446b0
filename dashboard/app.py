"""The dashboard's entry point: `streamlit run dashboard/app.py`."""

from shell import server

server.warm_up()  # before the pages' libraries are loaded, so that a worker loads its own meanwhile

from shell import frame  # noqa: E402

frame.run()
