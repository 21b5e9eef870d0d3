"""States on a ring, with arrows between them."""

import itertools
from collections.abc import Mapping, Sequence

import holoviews as hv
import numpy as np
from numpy.typing import NDArray

from kinetrace_dashboard.plots import marks
from kinetrace_dashboard.plots.marks import Series, figure, of_state

_MOST_UNTANGLED = 7  # states; every order of them is tried


def ring(size: int) -> NDArray:
    """Places as complex numbers, clockwise from the left."""
    angle = np.pi * (1 + (size > 2) * (0.5 - 1 / size)) - 2 * np.pi * np.arange(size) / size
    return np.exp(1j * angle) * (size > 1)


def _untangled(size: int, links: Sequence[tuple[int, int]]) -> NDArray:
    """The ring, in the order that makes the arrows shortest."""
    if size > _MOST_UNTANGLED or not links:
        return ring(size)
    places = ring(size)[np.array([(0, *rest) for rest in itertools.permutations(range(1, size))])]
    left, entered = np.transpose(links)
    return places[abs(places[:, left] - places[:, entered]).sum(1).round(6).argmin()]


def diagram(
    title: str,
    labels: Sequence[str],
    colours: Sequence[int],
    captions: Sequence[str],
    arrows: Mapping[tuple[int, int], str],
) -> hv.Overlay:
    """Each state has a label on it, the colour of one of the fit's states, and a caption. `arrows` count from 0."""
    place, lines, texts = _untangled(len(labels), list(arrows)), [], []

    def drawn(places: NDArray, state: int) -> Series:
        return of_state(colours[state], places.real, places.imag)

    for (i, j), text in arrows.items():
        way = (place[j] - place[i]) / abs(place[j] - place[i])
        begin, end = place[i] + way * (0.28 + 0.06j), place[j] + way * (-0.28 + 0.06j)
        lines.append(drawn(np.array([begin, end, end + way * (-0.14 + 0.08j)]), i))
        texts.append(drawn(0.45 * begin + 0.55 * end + 0.19j * way, i)._replace(name=text))
    for k, caption in enumerate(captions):
        aside = 0.25 * place[k].real * (len(labels) > 4)  # on a full ring, arrows leave upwards and downwards
        texts.append(drawn(place[k] + aside + (0.38j if place[k].imag > -0.1 else -0.38j), k)._replace(name=caption))
    nodes = [drawn(own, k) for k, own in enumerate(place)]
    names = [own._replace(name=label, colour="#FFFFFF") for label, own in zip(labels, nodes, strict=True)]
    shapes = marks.lines(lines), marks.points(nodes, size=34), marks.texts(names, 13), marks.texts(texts)
    reach = {"xlim": (-1.5, 1.5), "ylim": (min(place.imag.min() - 0.65, -1), max(place.imag.max() + 0.65, 1))}
    return figure(title, "", "", *shapes, xaxis=None, yaxis=None, **reach)
