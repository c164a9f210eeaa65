// A narrow register that wraps, and an up/down counter that holds the bits above it. The sum is
// exact without a wide adder. With one lane, one step of the counter must be enough for any
// product. Behind a tree, the counter takes the whole carry.
#include "numerics/policy.h"

namespace mgs {
namespace {

int64_t CounterSum(const Numerics& numerics, Products products, Recorder record) {
  const RegisterRange range(numerics.acc_bits);
  int64_t narrow = 0;
  int64_t counter = 0;
  for (size_t k = 0; k < products.size(); ++k) {
    const int64_t sum = narrow + products[k];
    narrow = range.Wrap(sum);
    counter += (sum - narrow) >> numerics.acc_bits;
    if (narrow != sum) ++record.counts.overflows;
    record.Step(k, products[k], narrow, counter, narrow == sum ? "" : sum > 0 ? "up" : "down");
  }
  return (counter << numerics.acc_bits) + narrow;
}

}  // namespace

extern const Policy kCounterPolicy = {
    .name = "counter",
    .adds_in = Register::kSpilling,
    .holds_every_product = true,
    .second_register = "counter",
    .integers =
        {CounterSum,
         {.shortcuts = {.sum_is_exact = true, .exact_if_all_fits = true, .ignores_zeros = true},
          .legend = "up, down: the register wrapped, and the counter of the bits above it "
                    "took a step.\n"}},
};

}  // namespace mgs
