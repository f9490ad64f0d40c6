"""The product of features and resampling counts, for short samples.

BLAS would need the counts as floats, pack them anew for every few samples, and clear its output
first. With a short sample that is more work than the product itself.
"""

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import kernel, simd, step, uncompiled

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


@kernel
def transposed_product(values: Array, centres: Array, counts: Array, out: Array) -> None:
    """out = (values - centres) @ counts.T, for (rows, resamples) and (n, resamples)."""
    (rows, size), n = values.shape, len(counts)
    whole, strip = size - size % 4, np.empty((3, size))
    for first in range(0, n, 3):  # Past the end, the last row of either stands in.
        i, j, k = first, min(first + 1, n - 1), min(first + 2, n - 1)
        totals = (
            _widen(counts[i], strip[0]),
            _widen(counts[j], strip[1]),
            _widen(counts[k], strip[2]),
        )
        for row in range(0, rows, 4):
            a, b, c, d = row, min(row + 1, rows - 1), min(row + 2, rows - 1), min(row + 3, rows - 1)
            ai = aj = ak = bi = bj = bk = ci = cj = ck = di = dj = dk = simd.zeros(np.float64, 4)
            for r in range(0, whole, 4):
                x, y, z = (
                    simd.load(strip, r, 4),
                    simd.load(strip, size + r, 4),
                    simd.load(strip, 2 * size + r, 4),
                )
                some = simd.load(values, a * size + r, 4)
                ai, aj, ak = (
                    simd.add_product(ai, some, x),
                    simd.add_product(aj, some, y),
                    simd.add_product(ak, some, z),
                )
                some = simd.load(values, b * size + r, 4)
                bi, bj, bk = (
                    simd.add_product(bi, some, x),
                    simd.add_product(bj, some, y),
                    simd.add_product(bk, some, z),
                )
                some = simd.load(values, c * size + r, 4)
                ci, cj, ck = (
                    simd.add_product(ci, some, x),
                    simd.add_product(cj, some, y),
                    simd.add_product(ck, some, z),
                )
                some = simd.load(values, d * size + r, 4)
                di, dj, dk = (
                    simd.add_product(di, some, x),
                    simd.add_product(dj, some, y),
                    simd.add_product(dk, some, z),
                )
            out[a, i], out[a, j], out[a, k] = simd.total(ai), simd.total(aj), simd.total(ak)
            out[b, i], out[b, j], out[b, k] = simd.total(bi), simd.total(bj), simd.total(bk)
            out[c, i], out[c, j], out[c, k] = simd.total(ci), simd.total(cj), simd.total(ck)
            out[d, i], out[d, j], out[d, k] = simd.total(di), simd.total(dj), simd.total(dk)
        for row in range(rows):
            for i in range(min(3, n - first)):
                out[row, first + i] -= centres[row] * totals[i]
                for r in range(whole, size):
                    out[row, first + i] += values[row, r] * strip[i, r]


@step
def _widen(counts: Array, out: Array) -> float:
    total = np.uint32(0)
    for r in range(counts.size):
        out[r], total = np.int32(counts[r]), np.uint32(total + counts[r])
    return float(total)
