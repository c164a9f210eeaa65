// Keeps the magnitudes of each sign in a sorted stack. A round takes pairs off the two tops, sorts
// only their sums, and merges those back in.
#include "kernels/sorted_dot.h"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>
#include <utility>
#include <vector>

#include "numerics/registers.h"
#include "util/stop.h"

namespace mgs {
namespace {

// Room for one dot product's terms of one sign, and one more that a store without a branch may use.
struct Terms {
  explicit Terms(size_t length) : values(length + 1) {}

  void AddIfPositive(int32_t value) {
    values[count] = static_cast<uint32_t>(value);
    count += value > 0 ? 1 : 0;
  }
  uint32_t top() const { return values[count - 1]; }

  std::vector<uint32_t> values;
  size_t count = 0;
};

// By digits, from the lowest. Comparisons of these values would be mispredicted half of the time.
void SortTerms(Terms& terms, Terms& spare) {
  constexpr size_t kFew = 12;
  constexpr int kMostDigitBits = 8;
  const std::span<uint32_t> all(terms.values.data(), terms.count);
  if (all.size() <= kFew) return std::sort(all.begin(), all.end());
  const int bits =
      static_cast<int>(std::bit_width(std::reduce(all.begin(), all.end(), 0U, std::bit_or())));
  const int most_bits = std::min(static_cast<int>(std::bit_width(all.size())), kMostDigitBits);
  const int digit_bits = CeilDiv(bits, CeilDiv(bits, most_bits));
  const uint32_t mask = (1U << digit_bits) - 1;
  std::array<uint32_t, 1 << kMostDigitBits> starts;
  for (int shift = 0; shift < bits; shift += digit_bits) {
    const std::span<const uint32_t> from(terms.values.data(), all.size());
    uint32_t* to = spare.values.data();
    std::fill_n(starts.begin(), mask + 1, 0);
    for (const uint32_t value : from) ++starts[value >> shift & mask];
    std::exclusive_scan(starts.begin(), starts.begin() + mask + 1, starts.begin(), 0U);
    for (const uint32_t value : from) to[starts[value >> shift & mask]++] = value;
    terms.values.swap(spare.values);
  }
}

// Both are sorted. It works from the top down, and so leaves the small terms of `stack` alone.
void MergeInto(Terms& stack, Terms& added) {
  uint32_t* values = stack.values.data();
  const uint32_t* others = added.values.data();
  size_t own = stack.count;
  size_t left = std::exchange(added.count, 0);
  stack.count += left;
  while (own != 0 && left != 0) {
    const size_t is_own = values[own - 1] > others[left - 1] ? 1 : 0;
    values[own + left - 1] = std::max(values[own - 1], others[left - 1]);
    own -= is_own;
    left -= 1 - is_own;
  }
  std::copy_n(others, left, values);
}

class SortedSteps {
 public:
  SortedSteps(int acc_bits, bool counts, size_t length)
      : range_(acc_bits),
        counts_(counts),
        stacks_{Terms(length), Terms(length)},
        sums_{Terms(length), Terms(length)},
        spare_(length) {}

  int32_t Sum(const int16_t* row, std::span<const int16_t> column) {
    auto& [positives, negatives] = stacks_;
    positives.count = negatives.count = 0;
    int64_t total = 0;
    for (size_t k = 0; k < column.size(); ++k) total += Keep(row[k] * column[k]);
    while (true) {
      for (size_t side = 0; side < 2; ++side) {
        SortTerms(sums_[side], spare_);
        MergeInto(stacks_[side], sums_[side]);
      }
      if (positives.count == 0) return AddTheRest(negatives, -1);
      if (negatives.count == 0) return AddTheRest(positives, 1);
      // Once all terms fit, no pair can clip.
      const bool all_fit = range_.Fits(positives.top()) && range_.Fits(-int64_t{negatives.top()});
      if (all_fit && (!counts_ || range_.Fits(total)))
        return static_cast<int32_t>(range_.Saturate(total));
      for (size_t pairs = std::min(positives.count, negatives.count); pairs > 0; --pairs) {
        const int64_t sum =
            int64_t{positives.values[--positives.count]} - negatives.values[--negatives.count];
        const int64_t cut_off = sum - Keep(static_cast<int32_t>(range_.Saturate(sum)));
        total -= cut_off;
        overflows_ += cut_off != 0 ? 1 : 0;
      }
    }
  }

  uint64_t overflows() const { return overflows_; }

 private:
  int32_t Keep(int32_t term) {
    sums_[0].AddIfPositive(term);
    sums_[1].AddIfPositive(-term);
    return term;
  }

  // After the first addition that clips, all others do.
  int32_t AddTheRest(const Terms& terms, int sign) {
    int64_t sum = 0;
    for (size_t left = terms.count; left > 0; --left) {
      sum += sign * int64_t{terms.values[left - 1]};
      if (range_.Fits(sum)) continue;
      overflows_ += left;
      break;
    }
    return static_cast<int32_t>(range_.Saturate(sum));
  }

  const RegisterRange range_;
  const bool counts_;
  std::array<Terms, 2> stacks_;
  std::array<Terms, 2> sums_;  // of a round, before they join the stacks
  Terms spare_;
  uint64_t overflows_ = 0;
};

}  // namespace

Counts SortedDot(int acc_bits, bool counts, std::span<const BlockOutput> outputs,
                 const IntBlock& block) {
  SortedSteps steps(acc_bits, counts, block.length);
  std::vector<int16_t> column(block.length);
  size_t column_lane = SIZE_MAX;
  for (const auto [row, lane] : outputs) {
    if (std::exchange(column_lane, lane) != lane) {
      ThrowIfStopped();
      for (size_t k = 0; k < block.length; ++k) column[k] = block.Lanes(k)[lane];
    }
    block.Sums(row)[lane] = steps.Sum(block.Row(row), column);
  }
  return {.overflows = steps.overflows()};
}

}  // namespace mgs
