#include "theory/experiments.h"

#include <cmath>

#include "numerics/quantize.h"
#include "numerics/settings.h"
#include "theory/markov.h"
#include "util/stop.h"

namespace mgs {
namespace {

std::vector<int> OrDefault(const std::vector<int>& values, const std::vector<int>& fallback) {
  return values.empty() ? fallback : values;
}

// Returns the widths.
std::vector<int> CheckTheory(const TheoryOptions& options) {
  for (const auto& [flag, sigma] :
       {std::pair("--sigma-w", options.sigma_w), {"--sigma-x", options.sigma_x}}) {
    if (!(sigma >= 1e-9 && sigma <= 1e9))
      FailUsage("{}: {} is not between 1e-9 and 1e9", flag, sigma);
  }
  CheckRange("--weight-bits", options.weight_bits, 2, 8);
  CheckRange("--act-bits", options.act_bits, 2, 8);
  CheckRange("--uniform", options.uniform, 0, int64_t{kMaxOperandMagnitude} * kMaxOperandMagnitude);
  for (const int bits : options.acc_bits) CheckRange("--acc-bits", bits, 2, kWideBits);
  if (options.range != 0 && !options.acc_bits.empty()) FailUsage("--range: it replaces --acc-bits");
  return OrDefault(options.acc_bits, {8, 9, 10, 11, 12, 13, 14});
}

Distribution StepsOf(const TheoryOptions& options) {
  if (options.uniform != 0) return Distribution::Uniform(-options.uniform, options.uniform);
  const CodeRange w = CodeRange::Symmetric(options.weight_bits);
  const CodeRange x = options.signed_activations ? CodeRange::Symmetric(options.act_bits)
                                                 : CodeRange::Unsigned(options.act_bits);
  return Distribution::Product(Distribution::RoundedNormal(options.sigma_w, w.min, w.max),
                               Distribution::RoundedNormal(options.sigma_x, x.min, x.max));
}

}  // namespace

std::vector<OverflowPoint> OverflowProbabilities(const TheoryOptions& options) {
  const double sigma = options.sigma_w * options.sigma_x;
  std::vector<OverflowPoint> points;
  for (const int bits : CheckTheory(options)) {
    for (const int length :
         OrDefault(options.lengths, {1, 2, 5, 10, 20, 50, 100, 200, 500, 1000})) {
      points.push_back(
          {bits, length,
           NormalOverflowProbability(0, sigma * sigma, length, std::ldexp(1, bits - 1))});
    }
  }
  return points;
}

std::vector<RunLengthPoint> RunLengths(const TheoryOptions& options) {
  const std::vector<int> widths = CheckTheory(options);
  const Distribution steps = StepsOf(options);
  std::vector<RunLengthPoint> points;
  const auto add = [&](std::optional<int> bits, RegisterValues values) {
    const std::optional<double> absorbing = AbsorbingRunLength(steps, values);
    for (const int length : OrDefault(options.lengths, {1000})) {
      ThrowIfStopped();
      const OverflowRates rates = MgsOverflowRates(steps, values, length);
      points.push_back({bits, length, values.IsExact(), absorbing, RunLengthOf(rates.over_length),
                        RunLengthOf(rates.steady_state), rates.steady_state});
    }
  };
  if (options.range != 0) {
    add({}, {-options.range, options.range});
  } else {
    for (const int bits : widths) add(bits, RegisterValues::OfBits(bits));
  }
  return points;
}

}  // namespace mgs
