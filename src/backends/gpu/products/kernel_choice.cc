#include "backends/gpu/products/kernel_choice.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "backends/gpu/device/station.h"
#include "numerics/settings.h"
#include "numerics/sum_order.h"
#include "util/buffer.h"

namespace mgs::gpu {
namespace {

constexpr size_t kFewRows = 4;  // as in a depthwise layer, where there is little to share
constexpr size_t kShallowDepth = 9;

// What a kernel would like, before the layer and the device have their say.
struct Wish {
  std::string name;
  std::string definitions;
  size_t rows_each;
  size_t columns_each;
  size_t depth = 16;
  size_t items = 256;
  size_t notes = 0;
  size_t notes_by_two_steps = 0;
  size_t own_bytes = 0;  // for each output
  bool has_fixed_depth = false;
  size_t items_at_once =
      512;  // on a multiprocessor. More hide more waiting, and have fewer registers.
};

std::string WholeType(bool fits_int) {
  return fmt::format("WHOLE={0} UNSIGNED_WHOLE=u{0}", fits_int ? "int" : "long");
}

bool FitsByte(CodeRange range) {
  return range.min >= 0 ? range.max <= UINT8_MAX : range.min >= INT8_MIN && range.max <= INT8_MAX;
}

bool HasShortBlocks(const ProductKind& kind, const BlockRule& rule) {
  const bool adds_up_in_float =
      rule.frac_bits <= 16 && (rule.size + 1) << (rule.frac_bits + 2) <= 1 << 22;
  return FamilyOf(kind.numerics.format) == Family::kFp8 && !kind.numerics.counts &&
         !kind.has_addends && kind.rows >= kFewRows && (rule.size == 16 || rule.size == 32) &&
         adds_up_in_float && rule.sum_frac_bits <= 17 && !MayBeInfinite(kind.numerics);
}

// For the adders other than BlockAdder::kAligned.
Wish ForFixedBlocks(const BlockRule& rule, const std::string& of_all_blocks) {
  const auto wish = [&](const char* name, const std::string& own) {
    return Wish{.name = name,
                .definitions = fmt::format("{} BLOCK_SIZE={} {}", of_all_blocks, rule.size, own),
                .rows_each = 2,
                .columns_each = 2,
                .depth = std::max<size_t>(rule.size, 32),
                .has_fixed_depth = true};
  };
  if (rule.adder == BlockAdder::kScaledGroups) {
    return wish("group_blocks",
                fmt::format("{} SCALE_RUN={} LEAST_SCALE_EXPONENT={}", WholeType(false),
                            rule.scale_run, rule.least_scale_exponent));
  }
  if (rule.adder == BlockAdder::kAlignedApart) {
    return wish("apart_blocks", fmt::format("{} PRODUCT_BITS={} TOTAL_BITS={}", WholeType(true),
                                            kApartProductBits, kApartTotalBits));
  }
  return rule.adder == BlockAdder::kExact ? wish("exact_blocks", "ADDS_IN_DOUBLES=1")
                                          : wish("tree_blocks", "");
}

Wish ForBlocks(const ProductKind& kind, const BlockRule& rule) {
  constexpr size_t kDepth = 32;
  const Numerics& numerics = kind.numerics;
  const int min_exponent =
      FamilyOf(numerics.format) == Family::kFp8 ? Fp8Of(numerics.format).min_exponent() : 0;
  const std::string of_all_blocks = fmt::format(
      "COUNTS={:d} MIN_EXPONENT={} TAG_MASK={} CHAINS={} ROUNDS={:d} MAY_BE_INFINITE={:d}",
      numerics.counts, min_exponent, kTagMask, rule.chains, rule.rounding == Rounding::kNearest,
      MayBeInfinite(numerics));
  if (rule.adder != BlockAdder::kAligned) return ForFixedBlocks(rule, of_all_blocks);
  if (HasShortBlocks(kind, rule)) {
    return {.name = "short_blocks",
            .definitions = fmt::format("MIN_EXPONENT={} FLUSHES={:d}", min_exponent,
                                       numerics.flush_every != 0),
            .rows_each = 4,
            .columns_each = numerics.flush_every != 0 ? 4U : 8U,
            .depth = static_cast<size_t>(rule.size),
            .notes = 2,
            .notes_by_two_steps = 1,
            .has_fixed_depth = true};
  }
  // One short block fits the shallow tile of a depthwise layer.
  const bool is_one_block = kind.length <= std::min<size_t>(kShallowDepth, rule.size);
  // The running sum is one more term.
  const bool fits_int =
      rule.term_bits() + static_cast<int>(std::bit_width(static_cast<unsigned>(rule.size))) <= 32;
  return {
      .name = "blocks",
      .definitions = fmt::format("{} {} BLOCK_FITS_TILE={:d}", WholeType(fits_int), of_all_blocks,
                                 is_one_block || std::cmp_less_equal(rule.size, kDepth)),
      .rows_each = 2,
      .columns_each = 4,
      .depth = is_one_block ? kShallowDepth : kDepth,
      .has_fixed_depth = true};
}

Wish ForFp8Mgs(const ProductKind& kind) {
  const Numerics& numerics = kind.numerics;
  const Fp8Format& format = Fp8Of(numerics.format);
  const bool measures = kind.goal == Goal::kSumBits;
  const double largest = format.max / format.tiny();
  const bool tile_fits_float = 32 * largest < 0x1p24;
  const size_t register_bytes = measures || numerics.acc_bits > 16 ? 4
                                : numerics.acc_bits > 8            ? 2
                                                                   : 1;
  const bool has_registers = numerics.counts || measures;
  return {
      .name = "fp8_mgs",
      .definitions = fmt::format(
          "{} COUNTS={:d} MEASURES={:d} REGISTER={} FIELDS={} MANTISSA_BITS={} MIN_EXPONENT={} "
          "MOST={:.1f}f "
          "W_EXPONENT={} GATE_LIMIT={} WIDE_BITS={} CUTS_WIDE_SUMS={:d} TILE_FITS_FLOAT={:d}",
          WholeType(largest * static_cast<double>(kind.length) < 0x1p31), numerics.counts, measures,
          !has_registers || register_bytes == 1 ? "uchar"
          : register_bytes == 2                 ? "ushort"
                                                : "uint",
          format.fields(), format.mantissa_bits, format.min_exponent(), format.max,
          std::lround(std::log2(format.max) / 2), format.gate_limit, format.wide_bits,
          numerics.wide_bits != 0, tile_fits_float),
      .rows_each = 4,
      .columns_each = 4,
      .depth = 32,
      .items = has_registers ? 128U : 256U,
      .notes = numerics.counts ? format.gate_limit + 3U : 1,
      .own_bytes = has_registers ? format.fields() * register_bytes : 0};
}

Wish ForIntegers(const ProductKind& kind, KernelChoice& choice) {
  constexpr int kMostBitsInFloat = 22;
  const Numerics& numerics = kind.numerics;
  const int64_t max_product = int64_t{kind.ranges[kW].Magnitude()} * kind.ranges[kX].Magnitude();
  const bool counts_apart = numerics.acc == Accumulator::kMgs && numerics.lanes == 1 &&
                            numerics.acc_bits <= kMostBitsInFloat && kind.rows >= kFewRows;
  if (kind.goal == Goal::kCounts && counts_apart)
    return {
        .name = "spills",
        .definitions = fmt::format("MAY_BYPASS={:d}", max_product >= 1 << (numerics.acc_bits - 1)),
        .rows_each = 4,
        .columns_each = 4,
        .items_at_once = 768};

  const bool is_narrow = !FactsOf(numerics).shortcuts.sum_is_exact;
  const bool wants_counts = numerics.counts && MayOverflow(numerics);
  choice.has_counts = !wants_counts || !counts_apart;
  choice.follows_order =
      kind.goal == Goal::kSumBits || is_narrow || (wants_counts && !counts_apart);
  const SumOrder order = SumOrder::Of(numerics, kind.length, kind.taps);
  const bool adds_by_fours =
      order.taps == kind.taps && (order.lanes % 4 == 0 || order.lanes >= order.channels());
  if (FitsByte(kind.ranges[kW]) && FitsByte(kind.ranges[kX]) && kind.length > kind.taps &&
      (!choice.follows_order || (adds_by_fours && order.lanes > 1))) {
    choice.coding = Coding::kQuads;
  }
  const char* on_overflow = !choice.follows_order                ? "NO_REGISTER"
                            : kind.goal == Goal::kSumBits        ? "MEASURE"
                            : AddsPairs(numerics)                ? "CLIP_PAIRS"
                            : numerics.acc == Accumulator::kMgs  ? "SPILL"
                            : numerics.acc == Accumulator::kClip ? "CLIP"
                                                                 : "WRAP";
  const bool fits_int = max_product * static_cast<int64_t>(kind.length) <= INT32_MAX;
  const bool has_zero_points = kind.zero_points != std::array{0, 0};
  const bool is_packed = choice.coding == Coding::kQuads;
  const bool is_light = !choice.follows_order && fits_int;
  Wish wish = {
      "integers",
      fmt::format(
          "{} ON_OVERFLOW={} COUNTS={:d} SUM_IS_NARROW={:d} HAS_MARKS={:d} HAS_ZERO_POINTS={:d} "
          "CUTS_WIDE_SUMS={:d} W_IS_SIGNED={:d} X_IS_SIGNED={:d}",
          WholeType(fits_int), on_overflow, choice.follows_order && wants_counts, is_narrow,
          choice.follows_order && (numerics.lanes > 1 || numerics.flush_every != 0),
          has_zero_points, numerics.wide_bits != 0, is_packed && kind.ranges[kW].min < 0,
          is_packed && kind.ranges[kX].min < 0),
      4, fits_int ? 4U : 2U};
  if (!is_light || has_zero_points) return wish;
  // Short dot products mostly wait for memory, and long ones gain by large tiles.
  constexpr size_t kLong = 512;
  wish.items_at_once = kind.length < kLong ? 1024 : 512;
  if (kind.length >= kLong) wish.rows_each = wish.columns_each = 8;
  return wish;
}

Wish WishOf(const ProductKind& kind, KernelChoice& choice) {
  const Numerics& numerics = kind.numerics;
  const auto float_sums = [&](bool in_doubles) -> Wish {
    return {"float_sums",
            fmt::format("SUM={} IS_EMULATED={:d} TAG_MASK={}", in_doubles ? "double" : "float",
                        IsEmulated(numerics) && !in_doubles,
                        choice.coding == Coding::kFloatCodes ? kTagMask : 0),
            in_doubles ? 4U : 8U, in_doubles ? 4U : 8U};
  };
  if (kind.goal == Goal::kExactDoubles || !IsEmulated(numerics))
    return float_sums(IsEmulated(numerics));
  if (HasIntegerOperands(numerics)) return ForIntegers(kind, choice);
  if (const std::optional<BlockRule> rule = BlockRuleOf(numerics)) return ForBlocks(kind, *rule);
  if (numerics.acc == Accumulator::kKulisch) return {"kulisch", "", 4, 4};
  return numerics.acc == Accumulator::kMgs ? ForFp8Mgs(kind) : float_sums(false);
}

size_t OwnBytes(const Wish& wish, const Tile& tile) {
  // Each item's registers of one field fill whole words.
  const size_t outputs = RoundUp<size_t>(tile.rows_each * tile.columns_each, 4);
  return wish.own_bytes * outputs * tile.item_rows * tile.item_columns;
}

size_t LocalBytes(const Wish& wish, const Tile& tile) {
  constexpr size_t kOtherBytes = 256;
  const size_t words = tile.depth + wish.notes + wish.notes_by_two_steps * tile.depth / 2;
  return 4 * words * (RoundUp<size_t>(tile.rows(), 4) + tile.columns()) + OwnBytes(wish, tile) +
         kOtherBytes;
}

Tile TileFor(const Wish& wish, const ProductKind& kind, const Abilities& abilities) {
  // A CPU gains nothing by tiles that suit each layer, and takes long to compile them.
  const size_t items = std::min(abilities.is_cpu ? 32 : wish.items, abilities.group_items);
  Tile tile{1, items, 1, 2, wish.has_fixed_depth ? wish.depth : kShallowDepth};
  if (kind.rows >= kFewRows) {
    tile = {4, items / 4, wish.rows_each, wish.columns_each, wish.depth};
    if (abilities.is_cpu) tile.rows_each = tile.columns_each = 4;
    const auto padded = [&](size_t rows) { return RoundUp(kind.rows, rows); };
    // Squarer tiles load less, which is worth a few idle rows.
    while (!abilities.is_cpu && tile.item_rows * 4 <= tile.item_columns &&
           padded(2 * tile.rows()) <= kind.rows + kind.rows / 5) {
      tile.item_rows *= 2;
      tile.item_columns /= 2;
    }
  }
  while (LocalBytes(wish, tile) > abilities.local_bytes) {
    const bool tiles_are_larger = 2 * OwnBytes(wish, tile) < abilities.local_bytes * 3 / 2;
    if (tiles_are_larger && !wish.has_fixed_depth && tile.depth > 16) {
      tile.depth /= 2;
    } else if (tile.columns_each > 1 && (tiles_are_larger || tile.columns_each >= tile.rows_each)) {
      tile.columns_each /= 2;
    } else if (tile.rows_each > 2) {
      tile.rows_each /= 2;
    } else {
      tile.item_columns /= 2;
    }
  }
  return tile;
}

}  // namespace

bool HasKernel(const Numerics& numerics, const Abilities& abilities) {
  const auto is_one_of = [&](std::initializer_list<Accumulator> policies) {
    return std::ranges::count(policies, numerics.acc) != 0;
  };
  using enum Accumulator;
  if (!IsEmulated(numerics)) return true;
  if (Rotates(numerics) || TakesPasses(numerics)) return false;
  if (HasIntegerOperands(numerics))
    return !HasLongOperands(numerics) && is_one_of({kMgs, kCounter, kClip, kWrap, kWide, kAvx2});
  if (const std::optional<BlockRule> rule = BlockRuleOf(numerics))
    return rule->adder != BlockAdder::kExact || abilities.has_doubles;
  return is_one_of({kMgs, kWide}) || (numerics.acc == kKulisch && numerics.format == Format::kE4m3);
}

Coding PlainCoding(Format format) {
  const Family family = FamilyOf(format);
  return family == Family::kFp32    ? Coding::kValues
         : family == Family::kFloat ? Coding::kFloatCodes
                                    : Coding::kHalves;
}

std::string DefinitionsOf(Coding coding) {
  return fmt::format("CODE={} PACK={}", coding == Coding::kHalves ? "ushort" : "uint",
                     coding == Coding::kQuads ? 4 : 1);
}

KernelChoice ChooseKernel(const ProductKind& kind, const Abilities& abilities) {
  KernelChoice choice{.kind = kind,
                      .coding = PlainCoding(kind.numerics.format),
                      .has_counts = true,
                      .follows_order = HasIntegerOperands(kind.numerics)};
  const Wish wish = WishOf(kind, choice);
  const Tile& tile = choice.tile = TileFor(wish, kind, abilities);
  const size_t items = tile.item_rows * tile.item_columns;
  const bool uses_doubles = kind.goal == Goal::kDoubles || kind.goal == Goal::kExactDoubles;
  size_t items_at_once = wish.items_at_once;
  if (kind.rows < kFewRows) items_at_once = tile.depth == kShallowDepth ? 1024 : 256;
  if (uses_doubles) items_at_once = std::min<size_t>(items_at_once, 512);
  choice.variant = {
      wish.name,
      fmt::format(
          "{} {} ITEM_ROWS={} ITEM_COLUMNS={} R={} C={} DEPTH={} OWN_BYTES={} HAS_ADDENDS={:d} {}",
          wish.definitions, DefinitionsOf(choice.coding), tile.item_rows, tile.item_columns,
          tile.rows_each, tile.columns_each, tile.depth, OwnBytes(wish, tile), kind.has_addends,
          uses_doubles ? "USES_DOUBLES=1" : ""),
      items, static_cast<int>(abilities.is_cpu ? 1 : std::min<size_t>(items_at_once / items, 4))};
  return choice;
}

Rule RuleOf(const ProductKind& kind) {
  const Numerics& numerics = kind.numerics;
  const BlockRule blocks =
      IsEmulated(numerics) ? BlockRuleOf(numerics).value_or(BlockRule{}) : BlockRule{};
  return {numerics.acc_bits,
          numerics.wide_bits,
          numerics.flush_every,
          kind.zero_points[kW],
          kind.zero_points[kX],
          static_cast<int>(kind.length),
          blocks.size,
          blocks.frac_bits,
          blocks.sum_frac_bits,
          blocks.least_exponent,
          blocks.sum_register().max_exponent()};
}

Counts CountsOf(const Numerics& numerics, const uint32_t* counters) {
  const auto count = [&](size_t counter) { return CountAt(counters + 2 * counter); };
  Counts counts{.wide_overflows = count(kWideCounter)};
  if (BlockRuleOf(numerics)) {
    counts.truncated = count(kFirstCounter);
    counts.vanished = count(kSecondCounter);
    counts.infinite_sums = count(kThirdCounter);
  } else if (HasIntegerOperands(numerics)) {
    counts.spills = numerics.acc == Accumulator::kMgs ? count(kFirstCounter) : 0;
    counts.bypasses = count(kSecondCounter);
    counts.overflows = count(kFirstCounter) + counts.bypasses;
  } else {
    counts.overflows = counts.spills = count(kFirstCounter);
    counts.skipped = count(kSecondCounter);
    counts.saturated = count(kThirdCounter);
  }
  return counts;
}

}  // namespace mgs::gpu
