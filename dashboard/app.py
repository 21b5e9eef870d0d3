"""What `panel serve dashboard/app.py` runs. Add `--address 127.0.0.1`, or it listens on every interface."""

from kinetrace_dashboard.server import panel_serve_page

panel_serve_page().servable(title="kinetrace")
