"""The pieces that stages are built from."""
