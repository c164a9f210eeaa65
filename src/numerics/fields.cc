#include "numerics/fields.h"

#include <algorithm>
#include <type_traits>

#include "numerics/settings.h"

namespace mgs {
namespace {

template <auto kMember, auto kAxis>
NumericsField::Access AccessTo() {
  using T = std::remove_cvref_t<decltype(Numerics().*kMember)>;
  std::vector<std::string> choices;
  if constexpr (std::is_enum_v<T>) {
    choices.resize(Names(T{}).size());
    for (const auto& [value, name] : Names(T{})) choices.at(static_cast<size_t>(value)) = name;
  }
  return {choices, [](const Numerics& numerics) { return static_cast<int>(numerics.*kMember); },
          [](Numerics& numerics, int value) { numerics.*kMember = static_cast<T>(value); },
          [](const SweepGrid& grid) {
            std::vector<int> values;
            for (const T value : grid.*kAxis) values.push_back(static_cast<int>(value));
            return values;
          },
          [](SweepGrid& grid, std::span<const int> values) {
            (grid.*kAxis).clear();
            for (const int value : values) (grid.*kAxis).push_back(static_cast<T>(value));
          }};
}

bool Always(const Numerics& /*numerics*/) { return true; }

bool AllowsPolicy(const Numerics& numerics, int policy) {
  return HasPolicy(numerics.format, static_cast<Accumulator>(policy));
}

bool AllowsWidth(const Numerics& numerics, int bits) {
  WidthRange widths = AllowedWidths(numerics);
  if (MustHoldProducts(numerics) && numerics.weight_bits >= 2 && numerics.act_bits >= 2 &&
      std::max(numerics.weight_bits, numerics.act_bits) <= kMostOperandBits) {
    const auto [w, x] = RangesInPasses(numerics, CodeRange::Symmetric(numerics.weight_bits),
                                       CodeRange::Unsigned(numerics.act_bits));
    widths.min = std::max(widths.min, ProductBits(w, x));
  }
  return bits == 0 || (bits >= widths.min && bits <= widths.max);
}

bool AllowsWideWidth(const Numerics& numerics, int bits) {
  Numerics with_it = numerics;
  with_it.wide_bits = bits;
  const WidthRange widths = AllowedWideWidths(with_it);
  const bool has_room = !HasNarrowRegister(numerics) || AllowsWidth(numerics, widths.min);
  return bits == 0 || (has_room && bits >= widths.min && bits <= widths.max);
}

bool SetsWideBits(const Numerics& numerics) {
  return IsEmulated(numerics) && numerics.wide_bits != 0;
}

bool MayFlush(const Numerics& numerics) { return Info(numerics.acc).may_flush; }

bool AllowsFlushes(const Numerics& numerics, int period) {
  const std::optional<BlockRule> rule = BlockRuleOf(numerics);
  const int together = rule ? rule->size : numerics.lanes;
  return together < 1 || period % together == 0;
}

// Scripts expect it for integers and FP8 even where it means nothing, such as under `wide`.
bool ListsWidth(const Numerics& numerics) {
  return HasChosenScales(numerics) && !BlockRuleOf(numerics);
}

bool Truncates(const Numerics& numerics) {
  return ChoosesRounding(numerics) && numerics.rounding == Rounding::kTruncate;
}

bool HasBlocks(const Numerics& numerics) { return BlockRuleOf(numerics).has_value(); }

bool ChoosesSumBits(const Numerics& numerics) {
  return HasOwnBlocks(numerics) && !MayBeInfinite(numerics);
}

bool AllowsSumFormat(const Numerics& numerics, int format) {
  return HasSumFormat(numerics, static_cast<SumFormat>(format));
}

bool SetsKOrder(const Numerics& numerics) {
  return MayChangeOrder(numerics) && numerics.k_order != KOrder::kChw;
}

bool SetsActScale(const Numerics& numerics) {
  return HasChosenScales(numerics) && numerics.act_scale != ActScale::kAuto;
}

bool AllowsActScale(const Numerics& numerics, int scale) {
  return numerics.operands == Operands::kReal || static_cast<ActScale>(scale) != ActScale::kToken;
}

}  // namespace

std::span<const NumericsField> NumericsFields() {
  using TiedTo = NumericsField::TiedTo;
  static const std::vector<NumericsField> fields = {
      {.name = "format",
       .access = AccessTo<&Numerics::format, &SweepGrid::format>(),
       .help = "Operands",
       .quantizes = true,
       .applies = Always,
       .sweep_order = 0,
       .names_a_point = true},
      {.name = "weight_bits",
       .access = AccessTo<&Numerics::weight_bits, &SweepGrid::weight_bits>(),
       .help = "Bits of integer weights, 2 to 16 (default 8)",
       .quantizes = true,
       .applies = HasIntegerOperands,
       .sweep_order = 1,
       .names_a_point = true},
      {.name = "act_bits",
       .access = AccessTo<&Numerics::act_bits, &SweepGrid::act_bits>(),
       .help = "Bits of integer activations, 2 to 16 (default 8)",
       .quantizes = true,
       .applies = HasIntegerOperands,
       .sweep_order = 2,
       .names_a_point = true},
      {.name = "acc",
       .access = AccessTo<&Numerics::acc, &SweepGrid::acc>(),
       .help = "How products are added (see docs/reference/numerics.md); a format without mgs "
               "defaults to wide",
       .applies = IsEmulated,
       .allows = AllowsPolicy,
       .sweep_order = 12,
       .names_a_point = true},
      {.name = "acc_bits",
       .access = AccessTo<&Numerics::acc_bits, &SweepGrid::acc_bits>(),
       .help = "Bits of the narrow register. Integers: 4 to 32 (default weight + activation bits); "
               "e4m3: 5 to 12, e5m2: 4 to 12 (default the least)",
       .least = 1,
       .tied_to = TiedTo::kFormat,
       .applies = HasNarrowRegister,
       .is_listed = ListsWidth,
       .allows = AllowsWidth,
       .sweep_order = 17,
       .names_a_point = true},
      {.name = "weight_scale",
       .access = AccessTo<&Numerics::weight_scale, &SweepGrid::weight_scale>(),
       .help = "One weight scale for each",
       .quantizes = true,
       .applies = HasChosenScales,
       .sweep_order = 3},
      {.name = "operands",
       .access = AccessTo<&Numerics::operands, &SweepGrid::operands>(),
       .help = "Multiply real values, stored codes with a zero point, in each layer whichever "
               "has less error, or stored codes that start at 0",
       .quantizes = true,
       .applies = HasChosenScales,
       .sweep_order = 4},
      {.name = "flush_every",
       .access = AccessTo<&Numerics::flush_every, &SweepGrid::flush_every>(),
       .help = "With clip, wrap or a block accumulator: empty the register after every N products "
               "(default 0, never)",
       .tied_to = TiedTo::kPolicy,
       .applies = MayFlush,
       .is_listed = IsEmulated,
       .allows = AllowsFlushes,
       .sweep_order = 16},
      {.name = "wide_bits",
       .access = AccessTo<&Numerics::wide_bits, &SweepGrid::wide_bits>(),
       .help =
           "With mgs, counter or wide: bits of the wide register, in which larger sums then wrap. "
           "By default it has 32 or 64, and a larger sum is an error",
       .tied_to = TiedTo::kPolicy,
       .applies = HasWideRegister,
       .is_listed = SetsWideBits,
       .allows = AllowsWideWidth,
       .sweep_order = 18},
      {.name = "block_size",
       .access = AccessTo<&Numerics::block_size, &SweepGrid::block_size>(),
       .help = "With block: products that are added at once, 1 to 4096 (default 32)",
       .least = 1,
       .tied_to = TiedTo::kPolicy,
       .applies = HasOwnBlocks,
       .sweep_order = 15},
      {.name = "frac_bits",
       .access = AccessTo<&Numerics::frac_bits, &SweepGrid::frac_bits>(),
       .help = "With block: bits that a term keeps below the block's largest exponent, 1 to 36 "
               "(default 13)",
       .least = 1,
       .tied_to = TiedTo::kPolicy,
       .applies = HasOwnBlocks,
       .sweep_order = 19},
      {.name = "sum_frac_bits",
       .access = AccessTo<&Numerics::sum_frac_bits, &SweepGrid::sum_frac_bits>(),
       .help = "With block: fraction bits of the running sum, 1 to 23 (default --frac-bits, but at "
               "most 23)",
       .least = 1,
       .tied_to = TiedTo::kPolicy,
       .applies = ChoosesSumBits,
       .sweep_order = 21},
      {.name = "rounding",
       .access = AccessTo<&Numerics::rounding, &SweepGrid::rounding>(),
       .help =
           "The adder of sequential, pairwise and kahan, or how block rounds to its --sum-format",
       .tied_to = TiedTo::kPolicy,
       .applies = ChoosesRounding,
       .is_listed = Truncates,
       .sweep_order = 22},
      {.name = "act_scale",
       .access = AccessTo<&Numerics::act_scale, &SweepGrid::act_scale>(),
       .help = "One calibrated activation scale for each tensor, or one for each token as it runs; "
               "auto is token for models that read tokens",
       .quantizes = true,
       .applies = HasChosenScales,
       .is_listed = SetsActScale,
       .allows = AllowsActScale,
       .sweep_order = 5},
      {.name = "mx_groups",
       .access = AccessTo<&Numerics::mx_groups, &SweepGrid::mx_groups>(),
       .help = "What shares a scale in a convolution in MX or NVFP4: neighbours in a dot product, "
               "or input channels as in microxcaling",
       .quantizes = true,
       .applies = HasScaleGroups,
       .is_listed = GroupsChannels,
       .sweep_order = 6},
      {.name = "lanes",
       .access = AccessTo<&Numerics::lanes, &SweepGrid::lanes>(),
       .help = "For integers and kulisch: products that a tree adds exactly before the accumulator "
               "takes their sum, 1 to 1024 (default 1)",
       .least = 1,
       .applies = MayHaveLanes,
       .is_listed = HasTree,
       .sweep_order = 13},
      {.name = "k_order",
       .access = AccessTo<&Numerics::k_order, &SweepGrid::k_order>(),
       .help = "A convolution's products go by input channel first, or by it last; auto is hwc "
               "where the channels fill the lanes",
       .applies = MayChangeOrder,
       .is_listed = SetsKOrder,
       .sweep_order = 14},
      {.name = "weight_rounding",
       .access = AccessTo<&Numerics::weight_rounding, &SweepGrid::weight_rounding>(),
       .help = "Round each integer weight to its nearest code, or fit them all to the calibration "
               "inputs; see docs/reference/quantization.md",
       .quantizes = true,
       .tied_to = TiedTo::kFormat,
       .applies = HasIntegerOperands,
       .is_listed = FitsWeights,
       .sweep_order = 7},
      {.name = "safe_bits",
       .access = AccessTo<&Numerics::safe_bits, &SweepGrid::safe_bits>(),
       .help = "Round integer weights so that no input can take a sum beyond N bits, 4 to 32; with "
               "--flush-every, between two flushes",
       .quantizes = true,
       .tied_to = TiedTo::kFormat,
       .applies = HasIntegerOperands,
       .is_listed = LimitsSums,
       .sweep_order = 8},
      {.name = "rotate",
       .access = AccessTo<&Numerics::rotate, &SweepGrid::rotate>(),
       .help = "Spread the outliers of both operands, in layers with weights",
       .quantizes = true,
       .applies = IsEmulated,
       .is_listed = Rotates,
       .sweep_order = 9},
      {.name = "weight_passes",
       .access = AccessTo<&Numerics::weight_passes, &SweepGrid::weight_passes>(),
       .help = "2 multiplies integer weights in two halves, on a unit half as wide (default 1)",
       .least = 1,
       .tied_to = TiedTo::kFormat,
       .applies = HasIntegerOperands,
       .is_listed = TakesPasses,
       .sweep_order = 10},
      {.name = "act_passes",
       .access = AccessTo<&Numerics::act_passes, &SweepGrid::act_passes>(),
       .help = "The same for activations",
       .least = 1,
       .tied_to = TiedTo::kFormat,
       .applies = HasIntegerOperands,
       .is_listed = TakesPasses,
       .sweep_order = 11},
      {.name = "sum_format",
       .access = AccessTo<&Numerics::sum_format, &SweepGrid::sum_format>(),
       .help = "The running sum of block, or as fp16 of an NVIDIA preset",
       .tied_to = TiedTo::kPolicy,
       .applies = HasBlocks,
       .is_listed = MayBeInfinite,
       .allows = AllowsSumFormat,
       .sweep_order = 20,
       .choices_in_words = kSumFormatsInWords},
  };
  return fields;
}

std::string NumericsField::Text(int value) const {
  const bool has_name = value >= 0 && value < std::ssize(access.choices);
  return has_name ? access.choices[value] : std::to_string(value);
}

int NumericsField::ParseChoice(std::string_view setting, std::string_view text) const {
  const auto found = std::ranges::find(access.choices, text);
  if (found == access.choices.end()) {
    FailUsage("{}: '{}' is not one of {}", setting, text,
              choices_in_words != nullptr ? choices_in_words : Listed(access.choices));
  }
  return static_cast<int>(found - access.choices.begin());
}

std::string FlagOf(std::string_view name) {
  std::string flag = "--" + std::string(name);
  std::ranges::replace(flag, '_', '-');
  return flag;
}

}  // namespace mgs
