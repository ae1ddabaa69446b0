"""`streamlit run app.py` with the same options, but the first plans are solved while the server starts."""

import sys
import threading
from pathlib import Path

from streamlit.web import cli

from shell import server

if __name__ == "__main__":
    threading.Thread(target=server.warm_up, daemon=True).start()
    cli.main(["run", str(Path(__file__).with_name("app.py")), *sys.argv[1:]], prog_name="streamlit")
