// A plain narrow register, which saturates or wraps around, and may be emptied at fixed intervals.
#include <utility>

#include "numerics/policies/additions.h"

namespace mgs {
namespace {

template <auto kAdd>
int64_t NarrowSum(const Numerics& numerics, Products products, Recorder record) {
  const RegisterRange range(numerics.acc_bits);
  const size_t period = numerics.flush_every / numerics.lanes;
  int64_t narrow = 0;
  int64_t wide = 0;
  for (size_t k = 0; k < products.size(); ++k) {
    narrow = kAdd(range, narrow, products[k], k, record);
    if (period != 0 && ((k + 1) % period == 0 || k + 1 == products.size())) {
      wide += narrow;
      record.Step<int64_t>({}, std::exchange(narrow, 0), 0, wide, "flush");
      ++record.counts.flushes;
    }
  }
  return wide + narrow;
}

}  // namespace

extern const Policy kClipPolicy = {
    .name = "clip",
    .may_flush = true,
    .integers = {NarrowSum<AddClipping>, {{.exact_if_all_fits = true}}},
};

extern const Policy kWrapPolicy = {
    .name = "wrap",
    .may_flush = true,
    .integers = {NarrowSum<AddWrapping>, {{.exact_if_all_fits = true}}},
};

}  // namespace mgs
