"""The product of features and resampling counts, for short samples.

BLAS would need the counts as floats, pack them anew for every few samples, and clear its output
first. With a short sample that is more work than the product itself.
"""

import numpy as np

from intervals._calls.interval import Array
from intervals._kernels.jit import kernel, simd, uncompiled

LANES = 8


@uncompiled(np.matmul)
@kernel
def short_product(features: Array, counts: Array, out: Array) -> None:
    """out = features @ counts, for (rows, n) floats and (n, at least LANES) bytes."""
    (rows, n), resamples = features.shape, counts.shape[1]
    panel = np.empty(n * LANES)
    for start in range(0, resamples, LANES):
        r = min(start, resamples - LANES)  # The last vector overlaps the one before.
        for i in range(n):
            simd.store(
                panel,
                i * LANES,
                simd.convert(simd.load(counts, i * resamples + r, LANES), np.float64),
            )
        for first in range(0, rows, 4):
            # Four rows at once keep the multipliers busy; past the end, the last row stands in.
            a, b = np.uint64(first), np.uint64(min(first + 1, rows - 1))
            c, d = np.uint64(min(first + 2, rows - 1)), np.uint64(min(first + 3, rows - 1))
            sum_a = sum_b = sum_c = sum_d = simd.zeros(np.float64, LANES)
            for i in range(n):
                taken = simd.load(panel, i * LANES, LANES)
                sum_a = simd.add_product(sum_a, taken, features[a, i])
                sum_b = simd.add_product(sum_b, taken, features[b, i])
                sum_c = simd.add_product(sum_c, taken, features[c, i])
                sum_d = simd.add_product(sum_d, taken, features[d, i])
            simd.store(out, np.int64(a) * resamples + r, sum_a)
            simd.store(out, np.int64(b) * resamples + r, sum_b)
            simd.store(out, np.int64(c) * resamples + r, sum_c)
            simd.store(out, np.int64(d) * resamples + r, sum_d)
