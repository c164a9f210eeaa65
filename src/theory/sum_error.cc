#include "theory/experiments.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <random>

#include "numerics/settings.h"
#include "util/parallel.h"
#include "util/stop.h"

namespace mgs {
namespace {

// Box and Muller's method, because std::normal_distribution differs between standard libraries.
double UnitNormal(std::mt19937_64& random) {
  const double radius =
      std::sqrt(-2 * std::log(static_cast<double>((random() >> 11) + 1) * 0x1p-53));
  return radius * std::cos(2 * std::numbers::pi * static_cast<double>(random() >> 11) * 0x1p-53);
}

Numerics NumericsOf(const SumErrorOptions& options, Accumulator policy) {
  Numerics numerics{.format = options.format, .acc = policy, .acc_bits = options.acc_bits};
  if (AddsInFormat(numerics)) numerics.rounding = options.rounding;
  return Resolve(numerics);
}

SumErrors MeasureLength(const SumErrorOptions& options, int64_t length) {
  const Fp8Format& format = Fp8Of(options.format);
  std::seed_seq seed{options.seed, static_cast<uint32_t>(length)};
  std::mt19937_64 random(seed);
  std::vector<uint8_t> w(length);
  std::vector<uint8_t> x(length);
  const std::vector<double> zeros(options.acc.size());
  SumErrors squares{length, 0, zeros, zeros, zeros};
  size_t sums_not_zero = 0;
  double exact_squares = 0;
  for (size_t trial = 0; trial < options.trials; ++trial) {
    ThrowIfStopped();
    double exact = 0;
    double rounded = 0;
    for (int64_t k = 0; k < length; ++k) {
      w[k] = format.Encode(UnitNormal(random));
      x[k] = format.Encode(UnitNormal(random));
      const double product = format.Values()[w[k]] * format.Values()[x[k]];
      exact += product;
      rounded += format.RoundProduct(product);
    }
    exact_squares += exact * exact;
    squares.products += std::pow(rounded - exact, 2);
    if (exact != 0) ++sums_not_zero;
    for (size_t i = 0; i < options.acc.size(); ++i) {
      const Numerics numerics = NumericsOf(options, options.acc[i]);
      // All policies deliver an FP32 result, so that last rounding is no error of theirs.
      const double best = static_cast<float>(RoundsProducts(numerics) ? rounded : exact);
      Counts unused;
      const double sum = AccumulateFp8(numerics, w, x, {unused});
      squares.adding[i] += std::pow(sum - best, 2);
      squares.total[i] += std::pow(sum - exact, 2);
      if (exact != 0) squares.mean_relative[i] += std::abs((sum - exact) / exact);
    }
  }
  const auto make_relative = [&](double& square) {
    square = square == 0 ? 0 : std::sqrt(square / exact_squares);
  };
  make_relative(squares.products);
  std::ranges::for_each(squares.adding, make_relative);
  std::ranges::for_each(squares.total, make_relative);
  for (double& sum : squares.mean_relative)
    sum /= static_cast<double>(std::max<size_t>(sums_not_zero, 1));
  return squares;
}

}  // namespace

int SumErrorWidth(const SumErrorOptions& options) {
  if (FamilyOf(options.format) != Family::kFp8 || IsFnuz(options.format)) {
    FailUsage("--format: sum-error is for the FP8 formats e4m3 and e5m2");
  }
  return Resolve({.format = options.format, .acc_bits = options.acc_bits}).acc_bits;
}

std::vector<SumErrors> MeasureSumErrors(const SumErrorOptions& options, int threads) {
  constexpr int64_t kMaxLength = 1 << 24;
  SumErrorWidth(options);
  bool has_adder = false;
  for (const Accumulator policy : options.acc) {
    has_adder = AddsInFormat(NumericsOf(options, policy)) || has_adder;
    if (std::ranges::count(options.acc, policy) > 1)
      FailUsage("--acc: {} is named twice", NameOf(policy));
  }
  if (options.rounding != Rounding::kNearest && !has_adder)
    FailUsage("--rounding: none of these accumulators has that choice");
  std::vector<int64_t> lengths = options.lengths;
  for (int64_t length = 8; options.lengths.empty() && length <= 4096; length *= 2) {
    lengths.push_back(length);
  }
  for (const int64_t length : lengths) CheckRange("--lengths", length, 1, kMaxLength);
  std::vector<SumErrors> results(lengths.size());
  ParallelFor(lengths.size(), threads, [&](size_t index, int /*worker*/) {
    const size_t longest_first = lengths.size() - 1 - index;
    results[longest_first] = MeasureLength(options, lengths[longest_first]);
  });
  return results;
}

}  // namespace mgs
