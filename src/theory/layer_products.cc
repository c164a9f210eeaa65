#include "theory/layer_products.h"

#include <cmath>
#include <map>

#include "numerics/settings.h"
#include "theory/markov.h"

namespace mgs {
namespace {

// Counts by a whole number that rises with the value.
using Bins = std::map<int, uint64_t>;

// Floats of a wide range have dozens of empty octaves on both sides of zero, and `skips_those`.
template <typename ValueOf>
Histogram WithoutGaps(Bins& bins, bool skips_those, ValueOf value_of) {
  int nearest = skips_those ? INT32_MAX : 1;
  for (const auto& [bin, count] : bins) {
    if (bin != 0) nearest = std::min(nearest, std::abs(bin));
  }
  Histogram histogram;
  const int last = bins.rbegin()->first;
  for (int bin = bins.begin()->first; bin <= last; ++bin) {
    if (bin != 0 && std::abs(bin) < nearest) continue;
    histogram.values.push_back(value_of(bin));
    histogram.counts.push_back(bins[bin]);
  }
  return histogram;
}

// Null for the other formats.
const Fp8Format* Fp8TypeOf(Format format) {
  switch (FamilyOf(format)) {
    case Family::kInteger:
    case Family::kFloat:
      return nullptr;
    case Family::kFp8:
      return &Fp8Of(format);
    case Family::kFp32:
      break;
  }
  FailOnFormat(format);
}

}  // namespace

LayerProducts::LayerProducts(const PairCounts& pairs, const Numerics& numerics) {
  const Fp8Format* fp8 = Fp8TypeOf(numerics.format);
  const bool is_fp8 = fp8 != nullptr;
  const bool is_integer = HasIntegerOperands(numerics);
  const bool is_in_octaves = !is_fp8 && !is_integer;
  const bool rounds = is_fp8 && RoundsProducts(numerics);
  const auto bin_of = [&](int code) {
    return is_fp8 && code >= kFp8SignBit ? kFp8SignBit - code : code;
  };
  const auto value_of = [&](int bin) -> double {
    if (HasLongOperands(numerics)) return CodeOfBin(bin);
    if (is_in_octaves) return ValueOfOctave(bin);
    return ValueOfCode(numerics.format, is_fp8 && bin < 0 ? kFp8SignBit - bin : bin);
  };
  const double least_product = value_of(1) * (rounds ? 1 : value_of(1));

  Bins of_weights;
  Bins of_activations;
  Bins of_products;
  std::vector<Bins> of_registers(is_fp8 && HasNarrowRegister(numerics) ? fp8->fields() : 0);
  uint64_t macs = 0;
  pairs.ForEach([&](int /*w*/, int /*x*/, uint64_t count) { macs += count; });
  if (macs == 0) return;  // every input has stopped before this layer
  const auto share = [&](uint64_t count) {
    return static_cast<double>(count) / static_cast<double>(macs);
  };
  if (is_integer) registers.resize(1);
  pairs.ForEach([&](int w, int x, uint64_t count) {
    of_weights[bin_of(w)] += count;
    of_activations[bin_of(x)] += count;
    const double exact = value_of(bin_of(w)) * value_of(bin_of(x));
    const double product = rounds ? fp8->RoundProduct(exact) : exact;
    const int octave = product == 0 ? 0 : std::ilogb(product / least_product) + 1;
    of_products[product < 0 ? -octave : octave] += count;
    if (is_integer)
      registers[0].atoms.push_back(
          {static_cast<int32_t>(std::clamp<double>(exact, -INT32_MAX, INT32_MAX)), share(count)});
    if (of_registers.empty() || product == 0) return;
    const uint8_t code = fp8->Encode(product);
    of_registers[fp8->Field(code)][fp8->Significand(code)] += count;
  });

  weights = WithoutGaps(of_weights, is_in_octaves, value_of);
  activations = WithoutGaps(of_activations, is_in_octaves, value_of);
  products = WithoutGaps(of_products, is_in_octaves, [&](int bin) {
    return bin == 0 ? 0 : std::copysign(std::ldexp(least_product, std::abs(bin) - 1), bin);
  });
  zero_weights = of_weights[0];
  zero_activations = of_activations[0];
  zero_products = of_products[0];
  for (const Bins& significands : of_registers) {
    uint64_t& additions = register_additions.emplace_back();
    Distribution& steps = registers.emplace_back();
    for (const auto& [significand, count] : significands) {
      additions += count;
      steps.atoms.push_back({significand, share(count)});
    }
    steps.atoms.push_back({0, share(macs - additions)});
  }
}

Predictions Predict(std::span<const Distribution> registers, int acc_bits, int64_t length) {
  const RegisterValues values = RegisterValues::OfBits(acc_bits);
  Predictions predictions;
  OverflowRates rates;
  for (const Distribution& steps : registers) {
    const OverflowRates own = MgsOverflowRates(steps, values, length);
    rates.over_length += own.over_length;
    rates.steady_state += own.steady_state;
    predictions.overflow_probability +=
        (1 - predictions.overflow_probability) *
        NormalOverflowProbability(steps.Mean(), steps.Variance(), length,
                                  -static_cast<double>(values.min));
  }
  predictions.run_length = RunLengthOf(rates.over_length);
  predictions.steady_run_length = RunLengthOf(rates.steady_state);
  if (registers.size() == 1)
    predictions.absorbing_run_length = AbsorbingRunLength(registers[0], values);
  return predictions;
}

}  // namespace mgs
