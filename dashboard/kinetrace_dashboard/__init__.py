"""The kinetrace dashboard and command line."""
