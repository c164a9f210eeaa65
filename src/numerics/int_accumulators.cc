#include "numerics/int_accumulators.h"

#include <numeric>

#include "numerics/settings.h"

namespace mgs {
namespace {

using Products = std::span<const int32_t>;

int64_t Mgs(Products products, RegisterRange range, Counts& counts) {
  int64_t narrow = 0;
  int64_t wide = 0;
  for (const int64_t product : products) {
    if (!range.Fits(product)) {
      wide += product;
      ++counts.bypasses;
      ++counts.overflows;
    } else if (range.Fits(narrow + product)) {
      narrow += product;
    } else {
      wide += narrow;
      narrow = product;
      ++counts.spills;
      ++counts.overflows;
    }
  }
  return wide + narrow;
}

int64_t ClipOrWrap(Products products, RegisterRange range, bool wrap, Counts& counts) {
  int64_t narrow = 0;
  for (const int64_t product : products) {
    const int64_t exact = narrow + product;
    if (!range.Fits(exact)) ++counts.overflows;
    narrow = wrap ? range.Wrap(exact) : range.Saturate(exact);
  }
  return narrow;
}

int64_t Sum(const Numerics& numerics, Products products, Counts& counts) {
  const RegisterRange range(numerics.acc_bits);
  switch (numerics.acc) {
    case Accumulator::kMgs:
      return Mgs(products, range, counts);
    case Accumulator::kClip:
    case Accumulator::kWrap:
      return ClipOrWrap(products, range, numerics.acc == Accumulator::kWrap, counts);
    default:
      return std::accumulate(products.begin(), products.end(), int64_t{0});
  }
}

}  // namespace

int32_t Accumulate(const Numerics& numerics, Products products, Counts& counts) {
  return CheckedWideSum(Sum(numerics, products, counts));
}

int32_t CheckedWideSum(int64_t sum) {
  if (!RegisterRange(kWideBits).Fits(sum)) {
    Fail("a dot product's sum does not fit the {}-bit wide register", kWideBits);
  }
  return static_cast<int32_t>(sum);
}

}  // namespace mgs
