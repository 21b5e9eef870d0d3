"""One piece of work: its state, the jobs that change it, its files, its links and the visits to it."""
