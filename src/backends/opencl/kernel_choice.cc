#include "backends/opencl/kernel_choice.h"

#include <algorithm>
#include <bit>

#include "numerics/settings.h"

namespace mgs::opencl {
namespace {

std::string_view KernelFile(std::string_view name) {
  static constexpr std::pair<std::string_view, std::string_view> kFiles[] = {
#include "opencl.inc"
  };
  return std::ranges::find(kFiles, name, [](const auto& file) { return file.first; })->second;
}

void ChooseForIntegers(const Numerics& numerics, const LayerCodes& codes, KernelChoice& choice) {
  const bool sum_is_narrow = !FactsOf(numerics).shortcuts.sum_is_exact;
  const char* on_overflow = numerics.acc == Accumulator::kMgs    ? "SPILL"
                            : numerics.acc == Accumulator::kClip ? "CLIP"
                                                                 : "WRAP";
  if (!sum_is_narrow && (!numerics.counts || numerics.acc == Accumulator::kWide))
    on_overflow = "NO_REGISTER";
  choice.source = KernelFile("integers.cl");
  choice.definitions +=
      fmt::format(" -DREGISTERS=0 -DON_OVERFLOW={} -DSUM_IS_NARROW={:d} -DHAS_ZERO_POINTS={:d}",
                  on_overflow, sum_is_narrow, codes.zero_points != std::array{0, 0});
}

void ChooseForFp8(const Numerics& numerics, KernelChoice& choice) {
  const Fp8Format& format = Fp8Of(numerics.format);
  if (numerics.acc == Accumulator::kWide) {
    choice.source = KernelFile("fp8_wide.cl");
    choice.definitions += " -DREGISTERS=0";
    choice.table = std::bit_cast<std::array<int32_t, 256>>(format.Values());
    return;
  }
  choice.source = KernelFile("fp8_mgs.cl");
  choice.definitions += fmt::format(
      " -DREGISTERS={} -DFIELDS={} -DMANTISSA_BITS={} -DTINY_BITS={} -DMAX_CODE={} -DGATE_LIMIT={} "
      "-DWIDE_BITS={}",
      numerics.counts ? format.fields() : 0, format.fields(), format.mantissa_bits,
      format.mantissa_bits - format.min_exponent(), format.Encode(format.max), format.gate_limit,
      format.wide_bits);
}

void ChooseForBlocks(const Numerics& numerics, const BlockRule& rule, KernelChoice& choice) {
  // The running sum is one more term.
  const bool fits_int =
      rule.term_bits() + static_cast<int>(std::bit_width(static_cast<unsigned>(rule.size))) <= 32;
  choice.source = KernelFile("blocks.cl");
  choice.definitions += fmt::format(
      " -DREGISTERS=0 -DSUM={0} -DMAGNITUDE=u{0} -DBLOCK_FITS_TILE={1:d} -DTAG_MASK={2} "
      "-DTAG_BIAS={3}",
      fits_int ? "int" : "long", rule.size <= kTileDepth, kTagMask, kTagBias);
  choice.rule.block_size = rule.size;
  choice.rule.frac_bits = rule.frac_bits;
  choice.rule.sum_frac_bits = rule.sum_frac_bits;
  choice.rule.least_exponent = rule.least_exponent;
  if (FamilyOf(numerics.format) == Family::kFp8) choice.table = FloatCodesOfFp8(numerics.format);
}

}  // namespace

bool HasKernel(const Numerics& numerics) {
  const auto is_one_of = [&](std::initializer_list<Accumulator> policies) {
    return std::ranges::count(policies, numerics.acc) != 0;
  };
  using enum Accumulator;
  if (HasIntegerOperands(numerics))
    return !HasLongOperands(numerics) && !DependsOnOrder(numerics) &&
           is_one_of({kMgs, kCounter, kClip, kWrap, kWide});
  return BlockRuleOf(numerics) ||
         (FamilyOf(numerics.format) == Family::kFp8 && is_one_of({kMgs, kWide}));
}

KernelChoice ChooseKernel(const Numerics& numerics, const LayerCodes& codes) {
  constexpr size_t kFewRows = 4;
  KernelChoice choice{
      .definitions = fmt::format("-DCODE={} -DCOUNTS={:d} -DHAS_ADDENDS={:d}",
                                 FamilyOf(numerics.format) == Family::kFloat ? "int" : "short",
                                 numerics.counts, codes.addends != nullptr),
      .has_few_rows = codes.layout->rows < kFewRows,
      .rule = {numerics.acc_bits, numerics.wide_bits, numerics.flush_every, codes.zero_points[0],
               codes.zero_points[1]}};
  if (const std::optional<BlockRule> rule = BlockRuleOf(numerics)) {
    ChooseForBlocks(numerics, *rule, choice);
  } else if (HasIntegerOperands(numerics)) {
    ChooseForIntegers(numerics, codes, choice);
  } else {
    ChooseForFp8(numerics, choice);
  }
  return choice;
}

std::string WholeSource(std::string_view policy_source) {
  return fmt::format("{}{}{}{}", KernelFile("tiles.cl"), KernelFile("floats.cl"), policy_source,
                     KernelFile("layer.cl"));
}

Counts CountsOf(const Numerics& numerics, const LayerLayout& layout, const KernelCounts& found) {
  const auto [first, second, third, wide_overflows, too_large] = found;
  const bool has_blocks = BlockRuleOf(numerics).has_value();
  if (too_large != 0 && has_blocks) Fail("a dot product's sum is too large for FP32");
  if (too_large != 0) FailOnWideSum();
  Counts counts{.macs = layout.macs(), .wide_overflows = wide_overflows};
  if (numerics.flush_every != 0)
    counts.flushes = layout.outputs() * CeilDiv<size_t>(layout.length, numerics.flush_every);
  if (has_blocks) {
    counts.truncated = first;
    counts.vanished = second;
  } else if (HasIntegerOperands(numerics)) {
    counts.overflows = first + second;
    counts.spills = numerics.acc == Accumulator::kMgs ? first : 0;
    counts.bypasses = second;
  } else {
    counts.overflows = counts.spills = first;
    counts.skipped = second;
    counts.saturated = third;
  }
  return counts;
}

}  // namespace mgs::opencl
