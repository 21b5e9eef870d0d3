"""The analysis steps: each takes a result tree and returns it with a node added."""
