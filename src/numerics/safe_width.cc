#include "numerics/safe_width.h"

#include <algorithm>

#include "numerics/sum_bits.h"

namespace mgs {
namespace {

int WidthOf(int64_t min, int64_t max) { return std::max(BitsFor(min), BitsFor(max)); }

}  // namespace

void SafeWidths::Include(const SafeWidths& other) {
  proven = std::max(proven, other.proven);
  a2q = std::max(a2q, other.a2q);
  a2q_plus = std::max(a2q_plus, other.a2q_plus);
  zero_centred = zero_centred && other.zero_centred;
}

SafeWidths WidthsFor(WeightMass weights, CodeRange activations) {
  const bool is_signed = activations.min < 0;
  const int input_bits = WidthOf(activations.min, activations.max) - (is_signed ? 0 : 1);
  const int64_t l1 = weights.positive + weights.negative;
  SafeWidths widths;
  // Every term can be zero, so no running sum passes the extremes of the whole sum.
  widths.proven = WidthOf(weights.positive * activations.min - weights.negative * activations.max,
                          weights.positive * activations.max - weights.negative * activations.min);
  widths.a2q = WidthOf(0, l1 << (input_bits - (is_signed ? 1 : 0)));
  // The bound is L1 * (2^N - 1) + 1 < 2^P, and BitsFor() adds a sign.
  widths.a2q_plus = BitsFor(l1 * ((int64_t{1} << input_bits) - 1) + 1) - 1;
  widths.zero_centred = weights.positive == weights.negative;
  return widths;
}

int WorstCaseWidth(int64_t length, CodeRange first, CodeRange second) {
  const int64_t low = first.min;
  const int64_t high = first.max;
  const auto [min, max] =
      std::minmax({low * second.min, low * second.max, high * second.min, high * second.max});
  return WidthOf(length * min, length * max);
}

}  // namespace mgs
