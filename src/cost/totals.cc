#include "cost/totals.h"

#include "numerics/fixed_point.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

std::optional<uint64_t> BitsOfAdditions(const Numerics& numerics, const Counts& counts) {
  const uint64_t narrow = numerics.acc_bits;
  const uint64_t plain = HasIntegerOperands(numerics) ? WideBitsOf(numerics) : kWideBits;
  switch (IsEmulated(numerics) ? Info(numerics.acc).adds_in : Register::kWide) {
    case Register::kWide:
    case Register::kPairs:
      return plain * counts.additions;
    case Register::kOperandFormat: {
      const Fp8Format& format = Fp8Of(numerics.format);
      return (1 + format.exponent_bits + format.mantissa_bits) * counts.additions;
    }
    case Register::kBlock:
      return BlockRuleOf(numerics).value().term_bits() * counts.additions + plain * counts.flushes;
    case Register::kFixedPoint:
      return FixedPointBits(Fp8Of(numerics.format), 1) * counts.additions;
    case Register::kNarrow:
      return narrow * counts.additions + plain * counts.flushes;
    case Register::kSpilling:
      if (!numerics.counts) break;
      return narrow * (counts.additions - counts.overflows) +
             WideBitsOf(numerics) * counts.overflows;
  }
  return {};
}

}  // namespace

Totals& Totals::operator+=(const Totals& other) {
  counts += other.counts;
  bits = bits && other.bits ? std::optional(*bits + *other.bits) : std::nullopt;
  return *this;
}

Totals TotalsOf(const Numerics& resolved, const Counts& counts) {
  return {counts, BitsOfAdditions(resolved, counts)};
}

Totals TotalsOf(std::span<const LayerSetup> setups, std::span<const Counts> counts) {
  const bool any_is_emulated = AnyIsEmulated(setups);
  Totals totals;
  for (size_t index = 0; index < setups.size(); ++index) {
    if (!any_is_emulated || setups[index].emulated)
      totals += TotalsOf(setups[index].numerics, counts[index]);
  }
  return totals;
}

std::optional<double> AvgBits(const Totals& totals) {
  if (totals.counts.additions == 0 || !totals.bits) return {};
  return static_cast<double>(*totals.bits) / static_cast<double>(totals.counts.additions);
}

}  // namespace mgs
