"""The model of a recording, which decides the states and gives every rate. docs/methods.md has its equations."""
