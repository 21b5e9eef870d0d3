"""From each file's reading to its traces, and from all files to one Dataset."""
