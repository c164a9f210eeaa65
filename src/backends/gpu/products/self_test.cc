#include "backends/gpu/products/self_test.h"

#include <algorithm>
#include <cmath>
#include <random>

#include "backends/gpu/products/given_codes.h"
#include "numerics/settings.h"
#include "numerics/sum_bits.h"

namespace mgs::gpu {
namespace {

// Large and small, so that every kind of event occurs, but no sum is too large.
int32_t RandomCode(const Numerics& numerics, CodeRange range, size_t k, std::mt19937& random) {
  const Format format = numerics.format;
  const int32_t number = static_cast<int32_t>(random() % 255) - 127;
  if (random() % 8 == 0) return 0;
  if (FamilyOf(format) == Family::kInteger)
    return (range.min + static_cast<int32_t>(random() % range.size())) /
           (random() % 2 == 0 ? 1 : 5);
  if (FamilyOf(format) == Family::kFp8) {
    const Fp8Format& fp8 = Fp8Of(format);
    const int32_t magnitude = std::abs(number) % (fp8.Encode(fp8.max) + 1);
    return fp8.Encode(std::copysign(fp8.Decode(magnitude), number));
  }
  if (numerics.acc == Accumulator::kB200Fp4) {
    // Its neighbours along k must share a scale.
    const float scale = std::ldexp(1.0F, k / 32 % 2 == 0 ? 4 : -20);
    return EncodeFloat(FloatTypeOf(format), static_cast<float>(number) * scale, 127 * scale, 1);
  }
  const float value = std::ldexp(static_cast<float>(number), -static_cast<int>(random() % 24));
  if (FamilyOf(format) == Family::kFp32) return std::bit_cast<int32_t>(value / 3);
  return EncodeFloat(FloatTypeOf(format), value, std::abs(value), 1);
}

template <typename Code>
const Code* RandomCodes(const Numerics& numerics, const LayerCodes& codes, size_t side,
                        std::mt19937& random, Buffer& buffer) {
  const LayerLayout& layout = *codes.layout;
  const size_t count = layout.length * (side == 0 ? layout.rows : layout.outputs_per_row);
  Code* all = buffer.Reserve<Code>(count);
  for (size_t i = 0; i < count; ++i) {
    const size_t k = side == 0 ? i % layout.length : i / layout.outputs_per_row;
    all[i] = static_cast<Code>(RandomCode(numerics, codes.ranges[side], k, random));
  }
  return all;
}

// For the goals that are not a policy's sum.
double ByDefinition(const ProductKind& kind, const LayerCodes& codes, size_t row, size_t lane) {
  const Format format = kind.numerics.format;
  const LayerLayout& layout = *codes.layout;
  float in_fp32 = 0;
  double in_double = 0;
  std::vector<int64_t> products;
  std::array<std::vector<uint8_t>, 2> bytes;
  for (size_t k = 0; k < layout.length; ++k) {
    const std::array at = {row * layout.length + k, layout.lane_offsets[k] + lane};
    const std::array pair = {codes.CodeAt(0, at[0]), codes.CodeAt(1, at[1])};
    if (kind.goal == Goal::kSumBits) {
      products.push_back(int64_t{pair[0]} * pair[1]);
      for (const size_t side : {0, 1}) bytes[side].push_back(pair[side]);
    } else if (kind.goal == Goal::kExactDoubles) {
      in_double += codes.ValueAt(format, 0, at[0]) * codes.ValueAt(format, 1, at[1]);
    } else {
      in_fp32 = std::fma(std::bit_cast<float>(pair[0]), std::bit_cast<float>(pair[1]), in_fp32);
    }
  }
  if (kind.goal != Goal::kSumBits) return kind.goal == Goal::kExactDoubles ? in_double : in_fp32;
  if (FamilyOf(format) == Family::kFp8)
    return BitsOfFp8Sums(Fp8Of(format), bytes[0], bytes[1]).Code();
  return BitsOfSum(layout.OrderUnder(kind.numerics).AddGroups(products)).Code();
}

GivenProduct OnCpu(const KernelChoice& choice, const LayerCodes& codes) {
  const ProductKind& kind = choice.kind;
  const LayerLayout& layout = *codes.layout;
  GivenProduct expected{std::vector<double>(layout.outputs())};
  if (kind.goal == Goal::kSumBits || kind.goal == Goal::kExactDoubles ||
      !IsEmulated(kind.numerics)) {
    for (size_t i = 0; i < expected.sums.size(); ++i)
      expected.sums[i] =
          ByDefinition(kind, codes, i / layout.outputs_per_row, i % layout.outputs_per_row);
    return expected;
  }
  Numerics numerics = kind.numerics;
  numerics.counts = numerics.counts && choice.has_counts;
  LayerContext context(SimdTargets().front(), 1);
  expected.counts = CpuMultiplier()
                        .Prepare({&layout, numerics.format})
                        ->Run(numerics, codes, expected.sums.data(), context);
  expected.counts.macs = expected.counts.additions = expected.counts.flushes = 0;
  if (kind.goal == Goal::kCounts) expected.sums.clear();
  return expected;
}

// The kernel also serves other codes and widths, and those that came first may never overflow.
void MakeEventful(ProductKind& kind) {
  int& bits = kind.numerics.acc_bits;
  if (!HasIntegerOperands(kind.numerics)) {
    if (HasNarrowRegister(kind.numerics)) bits = 5;
    return;
  }
  const bool holds_products = ProductBits(kind.ranges[kW], kind.ranges[kX]) <= bits;
  for (CodeRange& range : kind.ranges)
    range = range.min < 0 ? CodeRange::Symmetric(8) : CodeRange::Unsigned(8);
  if (HasNarrowRegister(kind.numerics))
    bits = holds_products ? ProductBits(kind.ranges[kW], kind.ranges[kX]) : 13;
}

}  // namespace

void SelfTest(Gpu& gpu, const KernelChoice& choice, const Kernel& kernel) {
  KernelChoice tested = choice;
  ProductKind& kind = tested.kind;
  MakeEventful(kind);
  // More than one group each way and more than two tiles, none of them whole.
  kind.rows = choice.tile.rows() + 1;
  kind.length = (2 * choice.tile.depth + 3) * (choice.coding == Coding::kQuads ? 4 : 1) - 2;
  kind.taps = 1;
  // Such a kernel may serve only dot products that fit one tile.
  const std::optional<BlockRule> blocks = BlockRuleOf(kind.numerics);
  if (blocks && choice.kind.length <= choice.tile.depth &&
      std::cmp_less(choice.tile.depth, blocks->size))
    kind.length = choice.tile.depth;
  if (choice.coding == Coding::kQuads) kind.numerics.lanes = RoundUp(kind.numerics.lanes, 4);
  if (HasIntegerOperands(kind.numerics))
    kind.numerics.flush_every = RoundUp(kind.numerics.flush_every, kind.numerics.lanes);
  const auto length = static_cast<int64_t>(kind.length);
  const LayerLayout layout(MatMulShape({static_cast<int64_t>(choice.tile.columns() + 3), length},
                                       {length, static_cast<int64_t>(kind.rows)}));

  const Format format = kind.numerics.format;
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): every device gets the same test
  std::array<Buffer, 2> buffers;
  LayerCodes codes{&layout,
                   {},
                   {kind.ranges[kX], kind.ranges[kW]},
                   {kind.zero_points[kX], kind.zero_points[kW]}};
  for (size_t side = 0; side < 2; ++side) {
    if (PlainCoding(format) == Coding::kHalves) {
      codes.data[side] = RandomCodes<int16_t>(kind.numerics, codes, side, random, buffers[side]);
    } else {
      codes.float_data[side] =
          RandomCodes<FloatCode>(kind.numerics, codes, side, random, buffers[side]);
    }
  }
  const std::vector<float> addends(layout.outputs(), 0.3F);
  if (kind.has_addends) codes.addends = addends.data();

  const GivenProduct expected = OnCpu(tested, codes);
  try {
    const GivenProduct found = MultiplyGiven(gpu, tested, codes, &kernel);
    if (found.counts == expected.counts &&
        std::ranges::equal(BytesOf(found.sums), BytesOf(expected.sums)))
      return;
  } catch (const Fault&) {
    gpu.FailSelfTest("an error that it found");
  }
  gpu.FailSelfTest(fmt::format("a product under {}", Describe(kind.numerics)));
}

}  // namespace mgs::gpu
