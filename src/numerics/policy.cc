#include "numerics/policy.h"

#include <cmath>
#include <vector>

#include "numerics/long_operands.h"
#include "numerics/sum_order.h"

namespace mgs {
namespace {

// Null if the policy has no rule for the format.
const RuleFacts* FindFacts(Format format, const Policy& policy) {
  if (policy.blocks.of != nullptr)
    return policy.blocks.of({.format = format}) ? &policy.blocks.facts : nullptr;
  switch (FamilyOf(format)) {
    case Family::kInteger:
      return policy.integers.sum != nullptr ? &policy.integers.facts : nullptr;
    case Family::kFp8:
      if (IsFnuz(format) && policy.adds_in != Register::kWide) return nullptr;
      return policy.fp8.sum != nullptr ? &policy.fp8.facts : nullptr;
    case Family::kFloat:
      return policy.floats.sum != nullptr ? &policy.floats.facts : nullptr;
    case Family::kFp32:
      break;
  }
  return nullptr;
}

template <typename Code>
std::vector<FloatCode> FromFp8(Format format, std::span<const Code> codes) {
  const std::array<FloatCode, 256>& table = FloatCodesOfFp8(format);
  std::vector<FloatCode> floats(codes.size());
  for (size_t k = 0; k < codes.size(); ++k) floats[k] = table[codes[k]];
  return floats;
}

}  // namespace

std::span<const Named<Accumulator>> Names(Accumulator) {
  static const std::vector<Named<Accumulator>> names = [] {
    std::vector<Named<Accumulator>> all;
    for (const Policy* policy : Policies()) {
      all.push_back({static_cast<Accumulator>(all.size()), policy->name});
    }
    return all;
  }();
  return names;
}

Accumulator AccumulatorNamed(std::string_view name) {
  return ParseName<Accumulator>("--acc", name);
}

const Policy& Info(Accumulator policy) {
  const auto index = static_cast<size_t>(policy);
  if (index >= Policies().size()) FailUsage("--acc: there is no policy number {}", index);
  return *Policies()[index];
}

bool HasPolicy(Format format, Accumulator policy) {
  return FindFacts(format, Info(policy)) != nullptr;
}

Accumulator DefaultPolicy(Format format) {
  return FamilyOf(format) == Family::kFloat || IsFnuz(format) ? Accumulator::kWide
                                                              : Accumulator::kMgs;
}

std::optional<BlockRule> BlockRuleOf(const Numerics& numerics) {
  const auto of = Info(numerics.acc).blocks.of;
  return of != nullptr ? of(numerics) : std::nullopt;
}

const RuleFacts& FactsOf(const Numerics& numerics) {
  static constexpr RuleFacts kNone{};
  const RuleFacts* facts = FindFacts(numerics.format, Info(numerics.acc));
  return facts != nullptr ? *facts : kNone;
}

int64_t CutToWideBits(const Numerics& resolved, int64_t sum, Recorder record) {
  if (resolved.wide_bits == 0) return sum;
  const int64_t cut = LowBitsOf(sum, resolved.wide_bits);
  if (cut != sum) ++record.counts.wide_overflows;
  return cut;
}

int64_t Accumulate(const Numerics& resolved, Products products, Recorder record) {
  const int64_t sum = Info(resolved.acc).integers.sum(resolved, products, record);
  return CutToWideBits(resolved, sum, record);
}

float AccumulateFp8(const Numerics& resolved, Fp8Codes w, Fp8Codes x, Recorder record) {
  if (BlockRuleOf(resolved)) {
    return AccumulateFloats(resolved, FromFp8(resolved.format, w), FromFp8(resolved.format, x), 0,
                            record);
  }
  return Info(resolved.acc).fp8.sum(resolved, w, x, record) + 0.0F;  // turns -0 into +0
}

float AccumulateFloats(const Numerics& resolved, FloatCodes w, FloatCodes x, float start,
                       Recorder record) {
  const std::optional<BlockRule> rule = BlockRuleOf(resolved);
  const float sum = rule ? SumInBlocks(*rule, resolved.flush_every, w, x, start, record)
                         : Info(resolved.acc).floats.sum(resolved, w, x, record);
  if (!std::isfinite(sum)) {
    if (resolved.sum_format == SumFormat::kFp32) Fail("a dot product's sum is too large for FP32");
    ++record.counts.infinite_sums;
  }
  return sum + 0.0F;
}

double SumOfCodes(const Numerics& resolved, std::span<const int32_t> w, std::span<const int32_t> x,
                  Recorder record, float start) {
  switch (FamilyOf(resolved.format)) {
    case Family::kInteger: {
      std::vector<int64_t> products(w.size());
      for (size_t k = 0; k < w.size(); ++k) products[k] = int64_t{w[k]} * x[k];
      const SumOrder order{.length = w.size(), .lanes = static_cast<size_t>(resolved.lanes)};
      const int64_t sum = Accumulate(resolved, order.AddGroups(products), record);
      return static_cast<double>(HasLongOperands(resolved) ? sum : CheckedWideSum(sum));
    }
    case Family::kFloat:
      return AccumulateFloats(resolved, w, x, start, record);
    case Family::kFp8:
      if (BlockRuleOf(resolved)) {
        return AccumulateFloats(resolved, FromFp8(resolved.format, w), FromFp8(resolved.format, x),
                                start, record);
      }
      return AccumulateFp8(resolved, std::vector<uint8_t>(w.begin(), w.end()),
                           std::vector<uint8_t>(x.begin(), x.end()), record);
    case Family::kFp32:
      break;
  }
  FailOnFormat(resolved.format);
}

}  // namespace mgs
