"""Chooses *excerpts*: the dot products that run at gate level, where whole streams are too slow."""

import random

from ..common.tools import FlowError
from .streams import Stream

# Dot products are drawn in runs, so that most follow one of their own layer, as they do on a chip.
MACS_PER_RUN = 250

Excerpt = list[tuple[Stream, range]]


def count_dots(excerpt: Excerpt) -> int:
    return sum(len(dots) for _, dots in excerpt)


def count_macs(excerpt: Excerpt) -> int:
    return sum(len(dots) * stream.k for stream, dots in excerpt)


def draw_excerpts(streams: list[Stream], most_macs: int, count: int) -> list[Excerpt]:
    """The excerpts share no dot product, and every MAC has the same chance to be in one."""
    runs: Excerpt = []
    for stream in streams:
        length = max(1, min(MACS_PER_RUN, most_macs) // stream.k)
        runs += [
            (stream, range(stream.dots)[i : i + length]) for i in range(0, stream.dots, length)
        ]
    order = random.Random(0).sample(range(len(runs)), len(runs))
    excerpts = []
    for _ in range(count):
        chosen, macs = [], 0
        while order and macs < most_macs:
            chosen.append(order.pop())
            macs += count_macs([runs[chosen[-1]]])
        if not chosen:
            raise FlowError(
                f"--samples: the streams of {streams[0].parameters} have {count_macs(runs)} MACs, "
                f"too few for {count} excerpts of {most_macs}; export more, or lower --max-macs"
            )
        excerpts.append([runs[index] for index in sorted(chosen)])
    return excerpts
