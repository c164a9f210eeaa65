"""Chooses the dot products that run at gate level."""

import random

from ..common.tools import FlowError
from .streams import Stream

# Dot products that run back to back, so that most follow one of their own layer.
MACS_PER_RUN = 250

Sample = list[tuple[Stream, range]]


def count_dots(sample: Sample) -> int:
    return sum(len(dots) for _, dots in sample)


def count_macs(sample: Sample) -> int:
    return sum(len(dots) * stream.k for stream, dots in sample)


def draw_samples(streams: list[Stream], most_macs: int, count: int) -> list[Sample]:
    """Each has whole dot products that no other has, with the same chance for every MAC."""
    runs: Sample = []
    for stream in streams:
        length = max(1, min(MACS_PER_RUN, most_macs) // stream.k)
        runs += [
            (stream, range(stream.dots)[i : i + length]) for i in range(0, stream.dots, length)
        ]
    order = random.Random(0).sample(range(len(runs)), len(runs))
    samples = []
    for _ in range(count):
        chosen, macs = [], 0
        while order and macs < most_macs:
            chosen.append(order.pop())
            macs += count_macs([runs[chosen[-1]]])
        if not chosen:
            raise FlowError(
                f"--samples: the streams of {streams[0].parameters} have {count_macs(runs)} MACs, "
                f"too few for {count} samples of {most_macs}; export more, or lower --max-macs"
            )
        samples.append([runs[index] for index in sorted(chosen)])
    return samples
