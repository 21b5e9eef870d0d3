"""One module per file format. Each defines a `Reader`, which `kinetrace.io.registry` lists."""
