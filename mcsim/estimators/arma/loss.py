"""The loss Q = sum_j weights[j] I_j, in closed form.

With A_ts = min(a_t, a_s) on the dates j + 1 to n, B the same on 1 to n - j, and m = n - j,

    I_j = sum(A * B) / m^2 - 2 (row sums of A) . (row sums of B) / m^3 + sum(A) sum(B) / m^4.

No matrix is formed. The row sums follow from the sorted scores and are updated from lag to lag. The first term
costs O(n^2) in vector instructions, or O(n log n) with a Fenwick tree in long samples.
"""

from typing import Any

import numpy as np

from mcsim.estimators.arma.workspace import EARLY, GROUP, LATE, SCORES, Workspace
from mcsim.numerics.jit import Array, as_written, inlined, subroutine
from mcsim.numerics.lanes import WIDTH, across, load, multiply_add, repeat, smaller, store


@subroutine
def exact_loss(space: Workspace, limit: float) -> float:
    """Q from the scores and their order. No I_j is negative, so it returns early once above `limit`."""
    n, work, order, paired = space.n, space.work, space.ranks[0], space.sums[0]
    a, late, early = work[SCORES], work[LATE], work[EARLY]
    below = 0.0
    for i in range(n - 1, -1, -1):
        date = np.uint64(order[i])
        late[date] = early[date] = below + a[date] * (i + 1)
        space.ranks[1, date] = n - i
        below += a[date]
    total = 0.0
    for j in range(1, space.lags + 1):
        m, slot = n - j, (j - 1) % GROUP
        if space.tree is not None:
            paired[slot] = _by_tree(space, space.tree[0], space.tree[1], j)
        elif slot == 0:
            _by_diagonals(work, n, j - 1, space.diagonals, paired)
        first, last = a[j - 1], a[m]
        for t in range(n):
            late[t] -= min(a[t], first)
            early[t] -= min(a[t], last)
        late_rows, late_scores = late[j:], a[j:]
        diagonal = rows = sum_late = sum_early = 0.0
        for t in range(m):
            diagonal += late_scores[t] * a[t]
            rows += late_rows[t] * early[t]
            sum_late += late_rows[t]
            sum_early += early[t]
        squares = diagonal + 2.0 * paired[slot] + (sum_late * sum_early / m - 2.0 * rows) / m
        total += space.weights[j - 1] * squares / (m * m)
        if total > limit:
            break
    return total


@subroutine
@as_written
def _by_diagonals(work: Array, n: int, done: int, entries: Array, out: Array) -> None:
    """The sum of A * B above the main diagonal, for the `GROUP` of lags after the first `done`.

    Along a diagonal of the matrix min(a_t, a_s), lag j pairs each entry with the one j places further on. Each
    lane has a diagonal, whose `entries` are taken two at a time, so that one load serves two products. Scores are
    not negative and zeros follow them, so an entry beyond the end of a diagonal is zero.
    """
    for j in range(GROUP):
        out[j] = 0.0
    for t in range(n, n + GROUP + 2):
        store(entries, 0, t * WIDTH, repeat(0.0))
    for d in range(1, n - done, WIDTH):
        for t in range(min(n, n - d + WIDTH)):
            store(entries, 0, t * WIDTH, smaller(repeat(work[SCORES, t]), load(work, SCORES, t + d)))
        s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = s9 = s10 = repeat(0.0)
        for t in range(0, (n - done - d) * WIDTH, 2 * WIDTH):
            x, y, k = load(entries, 0, t), load(entries, 0, t + WIDTH), t + done * WIDTH
            s1, s2 = _paired(x, y, entries, k + WIDTH, s1), _paired(x, y, entries, k + 2 * WIDTH, s2)
            s3, s4 = _paired(x, y, entries, k + 3 * WIDTH, s3), _paired(x, y, entries, k + 4 * WIDTH, s4)
            s5, s6 = _paired(x, y, entries, k + 5 * WIDTH, s5), _paired(x, y, entries, k + 6 * WIDTH, s6)
            s7, s8 = _paired(x, y, entries, k + 7 * WIDTH, s7), _paired(x, y, entries, k + 8 * WIDTH, s8)
            s9, s10 = _paired(x, y, entries, k + 9 * WIDTH, s9), _paired(x, y, entries, k + 10 * WIDTH, s10)
        sums = (s1, s2, s3, s4, s5, s6, s7, s8, s9, s10)
        for j in range(GROUP):
            out[j] += across(sums[j])


@inlined
def _paired(x: Any, y: Any, entries: Array, place: int, total: Any) -> Any:
    total = multiply_add(x, load(entries, 0, place), total)
    return multiply_add(y, load(entries, 0, place + WIDTH), total)


@subroutine
def _by_tree(space: Workspace, counts: Array, sums: Array, j: int) -> float:
    """The same sum for one lag. Dates enter by falling a_t, so a_t is the minimum of each pair it completes."""
    n, a, order, rank = space.n, space.work[SCORES], space.ranks[0], space.ranks[1]
    for i in range(n + 1):
        counts[i] = sums[i] = 0.0
    total = entered = 0.0
    for i in range(n):
        t = order[i]
        if t < j:
            continue
        b, above, below = a[t - j], entered, 0.0
        node = rank[t - j]
        while node > 0:
            above -= counts[np.uint64(node)]
            below += sums[np.uint64(node)]
            node &= node - 1
        total += a[t] * (below + b * above)
        node = rank[t - j]
        while node <= n:
            counts[np.uint64(node)] += 1.0
            sums[np.uint64(node)] += b
            node += node & -node
        entered += 1.0
    return total
