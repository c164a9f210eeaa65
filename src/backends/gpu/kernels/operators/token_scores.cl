// All of host/measure/token_scores.cc but its few steps in doubles. A row is one position's logits.
#include "prelude.cl"
#include "float_math.cl"
#include "rows.cl"

FUNCTION float LogarithmOf(float score, float most, TokenArguments a) {
  return Clamped(-most + score, -a.most_surprise, 0.0f);
}

// Returns the largest score.
FUNCTION float Summarize(Row row, GLOBAL const float* scores, int next, TokenArguments a,
                         GLOBAL uint* words) {
  const float most = MaxOfRow(row, scores);
  Reduction weights = StartReduction(false);
  uint best = ~0U;
  ALONG (i, row) {
    const float score = scores[PlaceIn(row, i)];
    if (score == most) best = min(best, i);
    Take(&weights, row, i, Exp(LogarithmOf(score, most, a)));
  }
  const float total = Total(weights, row);
  if (best != ~0U) atomic_max(words + kBestToken, ~best);
  if (row.length != 0 && ITEM % PARTIALS == 0) {
    words[kTotalWeight] = as_uint(total);
    words[kLogarithmOfNext] = as_uint(LogarithmOf(scores[PlaceIn(row, next)], most, a));
  }
  return most;
}

// A position whose next token is negative is not scored.
KERNEL(GLOBAL const float* ours, GLOBAL const float* theirs, GLOBAL const int* next_tokens,
       GLOBAL uint* results, TokenArguments a) {
  DECLARE_LOCAL(float shared_words[ROWS_WORDS]);
  Row row = RowOf(a.rows, shared_words);
  const uint position = SAMPLE * a.rows.rows + row.index;
  const int next = row.length != 0 ? next_tokens[position] : -1;
  if (next < 0) row.length = 0;
  GLOBAL uint* words = results + a.at + (row.length != 0 ? position : 0) * kTokenWords;
  ours += (ulong)SAMPLE * a.rows.rows * a.rows.length;
  theirs += (ulong)SAMPLE * a.rows.rows * a.rows.length;
  const float our_most = Summarize(row, ours, next, a, words);
  if (!a.has_baseline) row.length = 0;
  const float their_most = Summarize(row, theirs, next, a, words + kWordsOfRun);
  Reduction divergence = StartReduction(false);
  ALONG (i, row) {
    const float our = LogarithmOf(ours[PlaceIn(row, i)], our_most, a);
    const float their = LogarithmOf(theirs[PlaceIn(row, i)], their_most, a);
    Take(&divergence, row, i, a.is_true ? Exp(our) * (our - their) : Exp(their) * (their - our));
  }
  const float total = Total(divergence, row);
  if (row.length != 0 && ITEM % PARTIALS == 0) words[2 * kWordsOfRun] = as_uint(total);
}
