"""A thread takes several samples of a small network at once, unless there are few for each."""

import numpy as np
import pytest
from networks import mixed_network, results
from support import call, normal, report

IN_BATCHES, ONE_BY_ONE = ["--threads", 1], ["--threads", 16]


@pytest.mark.parametrize(
    "line",
    [
        "run --compare fp32,clip --acc-bits 15 --count-limit 9",
        "profile --acc-bits 12,14 --error-limit 11",
        "sweep --acc mgs,clip,wrap --acc-bits 17..21",
        "sweep --acc mgs,clip --acc-bits 17..21 --count-limit 9",
    ],
)
def test_no_result_depends_on_the_batch(line):
    command, *flags = line.split()
    # Samples of very different sizes overflow different widths, and so part within a batch.
    np.save(
        "images.npy", normal(100, 3, 9, 9) * np.float32([1, 0.1, 3, 0.5] * 25)[:, None, None, None]
    )
    arguments = [command, mixed_network(), "images.npy", *flags]
    found = [report(*arguments, *threads) for threads in (IN_BATCHES, ONE_BY_ONE)]
    for document in found:
        document["comparisons"] = list(map(results, document.get("comparisons", [])))
    assert results(found[0]) == results(found[1])


def test_an_error_names_the_first_sample_at_fault():
    images = normal(100, 3, 9, 9)
    images[[43, 45]] = 3e38  # finite, but not once it has been multiplied
    np.save("large.npy", images)
    arguments = ["run", mixed_network(), "large.npy", "--format", "mxfp8"]
    together, alone = (call(*arguments, *threads) for threads in (IN_BATCHES, ONE_BY_ONE))
    assert together.returncode == 1 and "large.npy#43: " in together.stderr
    assert (together.stdout, together.stderr) == (alone.stdout, alone.stderr)
