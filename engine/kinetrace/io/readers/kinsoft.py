"""The kinSoft challenge's simulated traces: one molecule per file, under the header `%t (s)  Idd  Ida  Iaa  FRET E`."""

from kinetrace.io.readers import named
from kinetrace.io.readers.opened_file import Content, Reader
from kinetrace.io.readings import Options, Reading
from kinetrace.io.text.headers import words


def _matches(content: Content) -> bool:
    return [words(name).split(" ")[0] for name in (content.names or [])[:3]] == ["t", "idd", "ida"]


def _read(content: Content, options: Options) -> Reading:
    if _matches(content):
        return named.read(content, options)
    reading = content.table(["time", "donor", "acceptor", "acceptor_direct"][: len(content.numbers)])
    reading.time_unit = "s"
    return reading


READER = Reader("kinsoft", "kinSoft text: time, donor, acceptor, direct acceptor, FRET", ("text",), _matches, _read)
