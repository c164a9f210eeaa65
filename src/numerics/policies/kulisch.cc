// Kulisch's accumulator: exact products, added exactly in fixed point, and rounded once at the end.
#include "numerics/fixed_point.h"
#include "numerics/policy.h"

namespace mgs {
namespace {

float KulischSum(const Numerics& numerics, Fp8Codes w, Fp8Codes x, Recorder record) {
  const Fp8Format& format = Fp8Of(numerics.format);
  const size_t lanes = numerics.lanes;
  FixedPointSum sum;
  for (size_t first = 0; first < w.size(); first += lanes) {
    FixedPointSum group;
    for (size_t k = first; k < std::min(first + lanes, w.size()); ++k) {
      group.Add(format.Product(w[k], x[k]));
      sum.Add(format.Product(w[k], x[k]));
    }
    if (record.trace != nullptr) record.Step(first / lanes, group.value(), sum.value(), {}, "");
  }
  return sum.Rounded();
}

}  // namespace

extern const Policy kKulischPolicy = {
    .name = "kulisch",
    .adds_in = Register::kFixedPoint,
    .fp8 = {.sum = KulischSum,
            .facts = {.shortcuts = {.ignores_zeros = true},
                      .legend = "The sum is exact, and is rounded to FP32 after the last step.\n"},
            .keeps_products_exact = true},
};

}  // namespace mgs
