"""`python -m kinetrace_dashboard` is the `kinetrace` command."""

from kinetrace_dashboard.cli import main

main(prog_name="kinetrace")
