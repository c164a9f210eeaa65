#include "cost/units.h"

#include <algorithm>
#include <array>
#include <vector>

#include "numerics/settings.h"
#include "numerics/sum_bits.h"

namespace mgs {
namespace {

struct OptionSet {
  const char* suffix;
  bool skips;
  SignMagnitude encoding;
  bool for_integers;
  bool for_fp8;
};

// Generated from hw/units.toml by tools/dev/generate_units.py.
constexpr auto kDesigns = std::to_array<DesignInfo>({
    {"int_mac", false, Accumulator::kWide, Summation::kPlain, false, true, false},
    {"int_dmac", false, Accumulator::kMgs, Summation::kSpilling, true, true, false},
    {"int_counter", false, Accumulator::kCounter, Summation::kCounter, true, true, false},
    {"int_clip", false, Accumulator::kClip, Summation::kClip, true, false, false},
    {"int_wrap", false, Accumulator::kWrap, Summation::kWrap, true, false, false},
    {"fp8_mac", true, Accumulator::kWide, Summation::kFp32, false, false, false},
    {"fp8_staged_mac", true, Accumulator::kWide, Summation::kStagedFp32, false, false, true},
    {"fp8_fixed_mac", true, Accumulator::kMgs, Summation::kPlain, false, true, true},
    {"fp8_counter", true, Accumulator::kMgs, Summation::kCounter, false, true, true},
    {"fp8_dmac", true, Accumulator::kMgs, Summation::kSpilling, true, true, false},
});
constexpr auto kOptionSets = std::to_array<OptionSet>({
    {"", false, SignMagnitude::kNeither, true, true},
    {"_skip", true, SignMagnitude::kNeither, true, true},
    {"_sm", false, SignMagnitude::kWeights, true, false},
    {"_skip_sm", true, SignMagnitude::kWeights, true, false},
    {"_smx", false, SignMagnitude::kBoth, true, false},
    {"_skip_smx", true, SignMagnitude::kBoth, true, false},
});
constexpr const char* kOptionsInWords =
    "then optionally _skip; then for integers optionally _sm or _smx";
// End of what is generated.

bool IsExactInteger(Accumulator policy) {
  return policy == Accumulator::kWide || policy == Accumulator::kMgs ||
         policy == Accumulator::kCounter;
}

}  // namespace

const DesignInfo& InfoOf(Design design) { return kDesigns[static_cast<size_t>(design)]; }

std::string Unit::Name() const {
  std::string name = info().name;
  for (const OptionSet& options : kOptionSets) {
    if (options.skips == skips && options.encoding == encoding) name += options.suffix;
  }
  return name;
}

std::span<const Unit> AllUnits() {
  static const std::vector<Unit> units = [] {
    std::vector<Unit> all;
    for (size_t index = 0; index < kDesigns.size(); ++index) {
      for (const OptionSet& options : kOptionSets) {
        if (kDesigns[index].is_fp8 ? options.for_fp8 : options.for_integers)
          all.push_back({static_cast<Design>(index), options.skips, options.encoding});
      }
    }
    return all;
  }();
  return units;
}

Unit UnitNamed(std::string_view name) {
  const auto found = std::ranges::find(AllUnits(), name, &Unit::Name);
  if (found != AllUnits().end()) return *found;
  std::vector<std::string> designs;
  designs.reserve(kDesigns.size());
  for (const DesignInfo& design : kDesigns) designs.emplace_back(design.name);
  FailUsage("--unit: there is no unit '{}'. A name is one of {}; {}", name, Listed(designs),
            kOptionsInWords);
}

bool Fits(Unit unit, const Numerics& numerics) {
  if (numerics.flush_every != 0) return false;
  switch (FamilyOf(numerics.format)) {
    case Family::kInteger:
      if (unit.is_fp8()) return false;
      return unit.policy() == numerics.acc ||
             (unit.policy() == Accumulator::kWide && IsExactInteger(numerics.acc));
    case Family::kFp8:
      return unit.is_fp8() && unit.policy() == numerics.acc;
    case Family::kFloat:
    case Family::kFp32:
      break;
  }
  return false;
}

std::optional<Unit> PlainestUnit(const Numerics& numerics) {
  for (const Unit unit : AllUnits()) {
    if (unit.info().is_stand_in) continue;
    if (unit.policy() == numerics.acc && Fits(unit, numerics)) return unit;
  }
  return {};
}

OperandType OperandType::Of(CodeRange codes) {
  const bool is_signed = codes.min < 0;
  const int bits = std::max(BitsFor(codes.min), BitsFor(codes.max)) - (is_signed ? 0 : 1);
  return {std::max(bits, 2), is_signed};
}

OperandType OperandType::With(OperandType other, bool may_mix) const {
  const CodeRange both{std::min(values().min, other.values().min),
                       std::max(values().max, other.values().max)};
  const OperandType plain = Of(both);
  const OperandType mixed_type{plain.bits - 1, false, true};
  const bool can_mix = plain.is_signed && plain.bits > 2 && mixed_type.values().min <= both.min;
  return may_mix && can_mix ? mixed_type : plain;
}

CodeRange OperandType::values() const {
  return {has_sign() ? -(1 << (bits - 1)) : 0, (1 << (is_signed ? bits - 1 : bits)) - 1};
}

std::string OperandType::Name() const {
  return fmt::format("{}{}", mixed ? 'm' : is_signed ? 's' : 'u', bits);
}

}  // namespace mgs
