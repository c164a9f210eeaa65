// x86's instruction `vpmaddubsw`, as INT8 runtimes use it on CPUs without VNNI. It adds each two
// neighbouring products with saturation to 16 bits. Those sums are then added exactly.
#include "numerics/policy.h"

namespace mgs {
namespace {

int64_t SumOfSaturatedPairs(const Numerics& /*numerics*/, Products products, Recorder record) {
  const RegisterRange range(kPairBits);
  int64_t sum = 0;
  for (size_t k = 0; k < products.size(); k += 2) {
    const bool is_alone = k + 1 == products.size();
    if (!is_alone) record.Step<int64_t>(k, products[k], products[k], sum, "");
    const size_t last = is_alone ? k : k + 1;
    const int64_t exact = products[k] + (is_alone ? 0 : products[last]);
    const int64_t pair = range.Saturate(exact);
    if (pair != exact) ++record.counts.overflows;
    sum += pair;
    record.Step<int64_t>(last, products[last], pair, sum, pair == exact ? "" : "clipped");
  }
  return sum;
}

}  // namespace

extern const Policy kAvx2Policy = {
    .name = "avx2",
    .adds_in = Register::kPairs,
    .integers = {SumOfSaturatedPairs,
                 {.legend = "sum: that of each two products, which holds -32768 to 32767. wide: "
                            "the total of those.\n"}},
};

}  // namespace mgs
