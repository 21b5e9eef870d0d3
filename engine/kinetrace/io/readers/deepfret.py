"""Traces exported by DeepFRET and by iSMS: a few lines of text, then named columns, one molecule per file."""

import re

import numpy as np

from kinetrace.io.readers import named
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Options, Reading, record
from kinetrace.io.text.headers import words


def _exported_by(content: Content, program: str) -> bool:
    return f"exported by {program}" in " ".join(content.text[:2000].lower().split())


def _read_deepfret(content: Content, options: Options) -> Reading:
    reading = named.read(content, options)
    names = [words(name) for name in content.names or []]
    columns = list(content.grid.columns)
    for j, name in enumerate(names):
        background = name.removesuffix("rw") + "bg"
        if name.endswith(" rw") and background in names and np.nan_to_num(columns[names.index(background)]).any():
            columns[j] = columns[j] - columns[names.index(background)]
            reading.applied.append(names.index(background))
            reading.notes.append(record("The stored backgrounds were subtracted from the raw intensities."))
    reading.blocks[0].columns = columns
    reading.guesses = named.stored_fret_note(columns, content.meanings, reading.roles)
    if re.search(r"bleaches at:?\s*\d", " ".join(content.grid.above).lower()):
        reading.notes.append(
            record("The file names the frame at which DeepFRET saw bleaching. It was not cropped there.")
        )
    return reading


DEEPFRET = Reader("deepfret", "DeepFRET text export", ("text",), lambda c: _exported_by(c, "deepfret"), _read_deepfret)
ISMS = Reader("isms", "iSMS text export", ("text",), lambda content: _exported_by(content, "isms"), named.read)
