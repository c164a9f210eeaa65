#include "numerics/int_accumulators.h"

#include <array>
#include <functional>
#include <utility>

#include "numerics/settings.h"

namespace mgs {
namespace {

using Products = std::span<const int32_t>;

int64_t Wide(Products products, Recorder record) {
  int64_t sum = 0;
  for (size_t k = 0; k < products.size(); ++k) {
    sum += products[k];
    record.Step<int64_t>(k, products[k], sum, {}, "");
  }
  return sum;
}

int64_t Mgs(Products products, RegisterRange range, Recorder record) {
  int64_t narrow = 0;
  int64_t wide = 0;
  for (size_t k = 0; k < products.size(); ++k) {
    const int64_t product = products[k];
    std::string_view event;
    if (!range.Fits(product)) {
      wide += product;
      event = "bypass";
      ++record.counts.bypasses;
    } else if (range.Fits(narrow + product)) {
      narrow += product;
    } else {
      wide += std::exchange(narrow, product);
      event = "spill";
      ++record.counts.spills;
    }
    if (!event.empty()) ++record.counts.overflows;
    record.Step(k, product, narrow, wide, event);
  }
  return wide + narrow;
}

// One addition that clips or wraps.
int64_t AddWithin(RegisterRange range, bool wrap, int64_t sum, int64_t addend,
                  std::optional<size_t> k, Recorder record) {
  const int64_t exact = sum + addend;
  const int64_t result = wrap ? range.Wrap(exact) : range.Saturate(exact);
  if (result != exact) ++record.counts.overflows;
  record.Step(k, addend, result, {}, result == exact ? "" : wrap ? "wrapped" : "clipped");
  return result;
}

int64_t ClipOrWrap(Products products, const Numerics& numerics, Recorder record) {
  const RegisterRange range(numerics.acc_bits);
  const size_t period = numerics.flush_every;
  int64_t narrow = 0;
  int64_t wide = 0;
  for (size_t k = 0; k < products.size(); ++k) {
    narrow = AddWithin(range, numerics.acc == Accumulator::kWrap, narrow, products[k], k, record);
    if (period != 0 && ((k + 1) % period == 0 || k + 1 == products.size())) {
      wide += narrow;
      record.Step<int64_t>({}, std::exchange(narrow, 0), 0, wide, "flush");
      ++record.counts.flushes;
    }
  }
  return wide + narrow;
}

int64_t Ags(Products products, RegisterRange range, Recorder record) {
  // The indices of the positive and of the negative products, with each queue's head at the back.
  std::array<std::vector<size_t>, 2> queues;
  for (size_t k = products.size(); k-- > 0;) {
    if (products[k] != 0) queues[products[k] > 0 ? 0 : 1].push_back(k);
  }
  int64_t sum = 0;
  const auto head_fits = [&](size_t side) {
    return !queues[side].empty() && range.Fits(sum + products[queues[side].back()]);
  };
  for (size_t side = 0; !queues[0].empty() || !queues[1].empty(); queues[side].pop_back()) {
    if (!head_fits(side) && (head_fits(1 - side) || queues[side].empty())) side = 1 - side;
    const size_t k = queues[side].back();
    sum = AddWithin(range, false, sum, products[k], k, record);
  }
  return sum;
}

int64_t Sorted(Products products, RegisterRange range, Recorder record) {
  std::vector<int32_t> terms(products.begin(), products.end());
  while (true) {
    std::erase(terms, 0);
    std::ranges::sort(terms, std::greater<>());
    if (terms.empty() || terms.back() > 0 || terms.front() < 0) break;
    // The largest positive terms are now at the front, and the most negative at the back.
    for (size_t i = 0; i + 1 < terms.size() && terms[i] > 0 && terms.back() < 0; ++i) {
      terms[i] = static_cast<int32_t>(AddWithin(range, false, terms[i], terms.back(), {}, record));
      terms.pop_back();
    }
  }
  if (!terms.empty() && terms.front() < 0) std::ranges::reverse(terms);
  int64_t sum = 0;
  for (const int32_t term : terms) sum = AddWithin(range, false, sum, term, {}, record);
  return sum;
}

int64_t Sum(const Numerics& numerics, Products products, Recorder record) {
  const RegisterRange range(numerics.acc_bits);
  switch (numerics.acc) {
    case Accumulator::kMgs:
      return Mgs(products, range, record);
    case Accumulator::kClip:
    case Accumulator::kWrap:
      return ClipOrWrap(products, numerics, record);
    case Accumulator::kAgs:
      return Ags(products, range, record);
    case Accumulator::kSorted:
      return Sorted(products, range, record);
    default:
      return Wide(products, record);
  }
}

}  // namespace

int32_t Accumulate(const Numerics& numerics, Products products, Recorder record) {
  return CheckedWideSum(Sum(numerics, products, record));
}

void FailOnWideSum() {
  Fail("a dot product's sum does not fit the {}-bit wide register", kWideBits);
}

}  // namespace mgs
