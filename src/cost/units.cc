#include "cost/units.h"

#include <algorithm>
#include <array>
#include <vector>

#include "numerics/settings.h"
#include "numerics/sum_bits.h"
#include "util/text.h"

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
// clang-format off
constexpr auto kDesigns = std::to_array<DesignInfo>({
    {"int_mac", false, Accumulator::kWide, Summation::kPlain,
     false, true, false, PartialSums::kNone},
    {"int_dmac", false, Accumulator::kMgs, Summation::kSpilling,
     true, true, false, PartialSums::kNone},
    {"int_counter", false, Accumulator::kCounter, Summation::kCounter,
     true, true, false, PartialSums::kNone},
    {"int_clip", false, Accumulator::kClip, Summation::kClip,
     true, false, false, PartialSums::kNone},
    {"int_wrap", false, Accumulator::kWrap, Summation::kWrap,
     true, false, false, PartialSums::kNone},
    {"fp8_mac", true, Accumulator::kWide, Summation::kFp32,
     false, false, false, PartialSums::kNone},
    {"fp8_staged_mac", true, Accumulator::kWide, Summation::kStagedFp32,
     false, false, true, PartialSums::kNone},
    {"fp8_fixed_mac", true, Accumulator::kMgs, Summation::kPlain,
     false, true, true, PartialSums::kNone},
    {"fp8_counter", true, Accumulator::kMgs, Summation::kCounter,
     false, true, true, PartialSums::kNone},
    {"fp8_dmac", true, Accumulator::kMgs, Summation::kSpilling,
     true, true, false, PartialSums::kNone},
    {"int_register_plain", false, Accumulator::kWide, Summation::kPlain,
     false, true, false, PartialSums::kRegister},
    {"int_register_biased", false, Accumulator::kWide, Summation::kBiased,
     false, true, true, PartialSums::kRegister},
    {"int_register_counter", false, Accumulator::kCounter, Summation::kCounter,
     true, true, false, PartialSums::kRegister},
    {"int_register_mgs", false, Accumulator::kMgs, Summation::kSpilling,
     true, true, false, PartialSums::kRegister},
    {"int_latches_plain", false, Accumulator::kWide, Summation::kPlain,
     false, true, false, PartialSums::kLatches},
    {"int_latches_biased", false, Accumulator::kWide, Summation::kBiased,
     false, true, true, PartialSums::kLatches},
    {"int_latches_counter", false, Accumulator::kCounter, Summation::kCounter,
     true, true, false, PartialSums::kLatches},
    {"int_latches_mgs", false, Accumulator::kMgs, Summation::kSpilling,
     true, true, false, PartialSums::kLatches},
    {"int_sram_plain", false, Accumulator::kWide, Summation::kPlain,
     false, true, false, PartialSums::kSram},
    {"int_sram_biased", false, Accumulator::kWide, Summation::kBiased,
     false, true, true, PartialSums::kSram},
    {"int_sram_counter", false, Accumulator::kCounter, Summation::kCounter,
     true, true, false, PartialSums::kSram},
    {"int_sram_mgs", false, Accumulator::kMgs, Summation::kSpilling,
     true, true, false, PartialSums::kSram},
    {"fp8_register_kulisch", true, Accumulator::kKulisch, Summation::kKulisch,
     false, false, false, PartialSums::kRegister},
    {"fp8_register_block", true, Accumulator::kBlock, Summation::kBlock,
     false, false, false, PartialSums::kRegister},
});
// clang-format on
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

// The block unit is laid out with the terms and the sums of the H100.
constexpr int kPricedFracBits = 13;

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
        const bool has_options = kDesigns[index].partial_sums == PartialSums::kNone;
        if (!has_options && *options.suffix != 0) continue;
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
  std::vector<std::string> for_arrays;
  for (const DesignInfo& design : kDesigns)
    (design.partial_sums == PartialSums::kNone ? designs : for_arrays).emplace_back(design.name);
  FailUsage("--unit: there is no unit '{}'. A name is one of {}; {}. With lanes, it is one of {}",
            name, Listed(designs), kOptionsInWords, Listed(for_arrays));
}

int UnitLanesOf(const Numerics& numerics) {
  const std::optional<BlockRule> rule = BlockRuleOf(numerics);
  return rule ? rule->size : numerics.lanes;
}

bool Fits(Unit unit, const Numerics& numerics) {
  if (numerics.flush_every != 0 || MayBeInfinite(numerics) || IsFnuz(numerics.format)) return false;
  if (UnitLanesOf(numerics) > (unit.is_for_arrays() ? kMostUnitLanes : 1)) return false;
  if (unit.is_for_arrays() && HasLongOperands(OfOnePass(numerics))) return false;
  switch (FamilyOf(numerics.format)) {
    case Family::kInteger:
      if (unit.is_fp8()) return false;
      return unit.policy() == numerics.acc ||
             (unit.policy() == Accumulator::kWide && IsExactInteger(numerics.acc));
    case Family::kFp8:
      if (const std::optional<BlockRule> rule = BlockRuleOf(numerics)) {
        return unit.policy() == Accumulator::kBlock && rule->frac_bits == kPricedFracBits &&
               rule->sum_frac_bits == kPricedFracBits;
      }
      return unit.is_fp8() && unit.policy() == numerics.acc;
    case Family::kFloat:
    case Family::kFp32:
      break;
  }
  return false;
}

std::optional<Unit> PlainestUnit(const Numerics& numerics, PartialSums place) {
  if (place == PartialSums::kNone && (HasTree(numerics) || numerics.acc == Accumulator::kKulisch))
    place = PartialSums::kRegister;
  const Accumulator policy = BlockRuleOf(numerics) ? Accumulator::kBlock : numerics.acc;
  for (const Unit unit : AllUnits()) {
    if (unit.info().is_stand_in || unit.info().partial_sums != place) continue;
    if (unit.policy() == policy && Fits(unit, numerics)) return unit;
  }
  return {};
}

Ports Ports::Named(std::string_view name) {
  const auto type_of = [&](std::string_view text, std::string_view kinds) {
    text = Trim(text);
    const int64_t bits = text.empty() ? 0 : ParseInteger(text.substr(1)).value_or(0);
    if (bits < 2 || bits > kMostShortBits + 2 || kinds.find(text[0]) == kinds.npos) {
      FailUsage("--ports: '{}' is not the types of a weight and an activation, such as s5xu6",
                name);
    }
    return OperandType{static_cast<int>(bits), text[0] == 's', text[0] == 'm'};
  };
  const size_t between = std::min(name.find('x'), name.size());
  return {type_of(name.substr(0, between), "su"),
          type_of(name.substr(std::min(between + 1, name.size())), "sum")};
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
