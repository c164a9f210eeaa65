// How every block accumulator starts, flushes and ends. A running sum that is not finite is an
// error, unless it MAY_BE_INFINITE. It then stays as it is.

FUNCTION void StartSums(Rule rule, Sum sums[R][C], float running[R][C]) {
  EACH_OUTPUT (i, j) {
    running[i][j] = rule.flush_every == 0 ? sums[i][j] : 0.0f;
    if (rule.flush_every == 0) sums[i][j] = 0;
  }
}

// After the block that ends at this step.
FUNCTION void CheckAndFlush(const Tiles* tiles, uint end, Rule rule, Sum sums[R][C],
                            float running[R][C], Events* events) {
  const bool flushes =
      end >= tiles->steps || (rule.flush_every != 0 && end % rule.flush_every == 0);
  EACH_OUTPUT (i, j) {
    const bool is_finite = IsFinite(running[i][j]);
    if (!MAY_BE_INFINITE) events->faults |= (uint)!is_finite << j;
    if (flushes && (!MAY_BE_INFINITE || is_finite)) sums[i][j] += running[i][j], running[i][j] = 0;
  }
}

FUNCTION void EndSums(Sum sums[R][C], float running[R][C], Events* events) {
  EACH_OUTPUT (i, j) {
    if (MAY_BE_INFINITE && IsFinite(sums[i][j])) sums[i][j] += running[i][j];
    if (MAY_BE_INFINITE) events->counts[kThirdCounter][j] += !IsFinite(sums[i][j]);
    if (!MAY_BE_INFINITE) events->faults |= (uint)!IsFinite(sums[i][j]) << j;
  }
}
