#include "numerics/fp8_accumulators.h"

#include <cmath>
#include <vector>

#include "numerics/fp8.h"
#include "numerics/int_accumulators.h"

namespace mgs {
namespace {

using Codes = std::span<const uint8_t>;

// Always exact in a float.
float ExactProduct(const Fp8Format& format, uint8_t w, uint8_t x) {
  return format.Values()[w] * format.Values()[x];
}

std::string_view LossOf(double sum, double addend, double result) {
  if (result == sum + addend) return "";
  return result == sum || result == addend ? "swamped" : "rounded";
}

float Wide(const Fp8Format& format, Codes w, Codes x, Recorder record) {
  float sum = 0;
  for (size_t k = 0; k < w.size(); ++k) {
    const float product = ExactProduct(format, w[k], x[k]);
    record.Step(k, product, sum + product, {}, LossOf(sum, product, sum + product));
    sum += product;
  }
  return sum;
}

float Mgs(const Numerics& numerics, Codes w, Codes x, Recorder record) {
  const Fp8Format& format = Fp8Of(numerics.format);
  const RegisterRange range(numerics.acc_bits);
  std::array<int64_t, kE5m2.fields()> registers{};
  int64_t wide = 0;
  for (size_t k = 0; k < w.size(); ++k) {
    const float exact = ExactProduct(format, w[k], x[k]);
    const bool saturated = std::abs(exact) > format.max;
    const float product = format.RoundProduct(exact);
    const uint8_t code = format.Encode(product);
    const int significand = format.Significand(code);
    int64_t& narrow = registers[format.Field(code)];
    std::string_view event = saturated ? "product saturated" : "";
    if (saturated) ++record.counts.saturated;
    if (format.IsGated(w[k], x[k])) {
      event = "skipped";
      ++record.counts.skipped;
    } else if (range.Fits(narrow + significand)) {
      narrow += significand;
    } else if (numerics.acc == Accumulator::kMgsClip) {
      narrow = range.Saturate(narrow + significand);
      event = "clipped";
      ++record.counts.overflows;
    } else {
      wide += narrow << ShiftOfField(format.Field(code));
      narrow = significand;
      event = "spill";
      ++record.counts.overflows;
      ++record.counts.spills;
    }
    if (record.trace == nullptr) continue;
    record.trace->push_back({k, product, static_cast<double>(narrow),
                             static_cast<double>(wide) * format.tiny(), event, format.Field(code),
                             significand});
  }
  for (int field = 0; field < format.fields(); ++field)
    wide += registers[field] << ShiftOfField(field);
  return format.FromWide(wide);
}

float AddInFormat(const Fp8Format& format, double sum, double addend, std::optional<size_t> k,
                  Recorder record) {
  const float result = format.Cast(sum + addend);
  const bool saturated = std::abs(sum + addend) > format.max;
  record.Step<double>(k, addend, result, {}, saturated ? "clipped" : LossOf(sum, addend, result));
  return result;
}

float Sequential(const Fp8Format& format, const std::vector<float>& products, Recorder record) {
  float sum = 0;
  for (size_t k = 0; k < products.size(); ++k)
    sum = AddInFormat(format, sum, products[k], k, record);
  return sum;
}

float Pairwise(const Fp8Format& format, std::vector<float> terms, Recorder record) {
  for (; terms.size() > 1; terms.resize((terms.size() + 1) / 2)) {
    for (size_t i = 0; i < terms.size(); i += 2) {
      const bool paired = i + 1 < terms.size();
      terms[i / 2] = paired ? AddInFormat(format, terms[i], terms[i + 1], {}, record) : terms[i];
    }
  }
  return terms.front();
}

float Kahan(const Fp8Format& format, const std::vector<float>& products, Recorder record) {
  double sum = 0;
  double compensation = 0;
  for (size_t k = 0; k < products.size(); ++k) {
    const double corrected = format.Cast(products[k] - compensation);
    const double next = format.Cast(sum + corrected);
    compensation = format.Cast(format.Cast(next - sum) - corrected);
    record.Step<double>(k, products[k], next, compensation, LossOf(sum, corrected, next));
    sum = next;
  }
  return static_cast<float>(sum);
}

float Sum(const Numerics& numerics, Codes w, Codes x, Recorder record) {
  const Fp8Format& format = Fp8Of(numerics.format);
  const auto rounded_products = [&] {
    std::vector<float> products(w.size());
    for (size_t k = 0; k < w.size(); ++k) {
      products[k] = format.RoundProduct(ExactProduct(format, w[k], x[k]));
    }
    return products;
  };
  switch (numerics.acc) {
    case Accumulator::kWide:
      return Wide(format, w, x, record);
    case Accumulator::kSequential:
      return Sequential(format, rounded_products(), record);
    case Accumulator::kPairwise:
      return Pairwise(format, rounded_products(), record);
    case Accumulator::kKahan:
      return Kahan(format, rounded_products(), record);
    default:
      return Mgs(numerics, w, x, record);
  }
}

}  // namespace

float AccumulateFp8(const Numerics& numerics, Codes w, Codes x, Recorder record) {
  return Sum(numerics, w, x, record) + 0.0F;  // turns -0 into +0
}

}  // namespace mgs
