#include <cmath>
#include <fstream>
#include <nlohmann/json.hpp>

#include "mgs/settings.h"
#include "numerics/settings.h"
#include "random_floats.h"

namespace mgs {
namespace {

int32_t BitsOfFloat(float value) { return std::bit_cast<int32_t>(value); }

Matrix<int32_t> RawCodes(const nlohmann::json& rows) {
  Matrix<int32_t> matrix{rows.size(), rows[0].size(), {}};
  for (const auto& row : rows) {
    for (const uint32_t code : row) matrix.values.push_back(static_cast<int32_t>(code));
  }
  return matrix;
}

// They come from an independent implementation of docs/reference/blocks.md.
TEST(Blocks, GoldenCasesOnEveryTarget) {
  const auto cases =
      nlohmann::json::parse(std::ifstream(MGS_SOURCE_DIR "/tests/data/block_cases.json"));
  ASSERT_EQ(cases.size(), 32);
  for (const auto& entry : cases) {
    Request request;
    SettingNamed("dot", "format").set(request, {entry["format"].get<std::string>()});
    const std::vector<std::string> flags = entry["flags"];
    for (size_t i = 0; i < flags.size(); i += 2)
      SettingNamed("dot", flags[i].substr(2)).set(request, {flags[i + 1]});
    for (const Execution& where : AllExecutions()) {
      const DotResult result =
          Dot(RawCodes(entry["w"]), RawCodes(entry["x"]), request.numerics, where);
      std::vector<int32_t> bits;
      for (const double sum : result.sums.values)
        bits.push_back(BitsOfFloat(static_cast<float>(sum)));
      EXPECT_EQ(bits, RawCodes(entry["sum_bits"]).values)
          << Describe(Resolve(request.numerics)) << " on " << where.backend << " " << where.isa;
    }
  }
}

Numerics RandomBlocks(Format format, Accumulator policy, Random& random) {
  Numerics numerics{.format = format, .acc = policy};
  if (policy == Accumulator::kBlock) {
    numerics.block_size = random.OneOf({1, 3, 8, 32, 129, kMostBlockSize});
    numerics.frac_bits = random.OneOf({random.Between(1, kMostFracBits), 17, 29});
    numerics.sum_frac_bits = random.OneOf({0, random.Between(1, kFp32FracBits)});
  }
  const auto last = static_cast<int32_t>(Names(SumFormat()).size() - 1);
  const auto sums = static_cast<SumFormat>(random.OneOf({0, 0, 1, random.Between(1, last)}));
  if (sums != SumFormat::kFp32 && HasSumFormat(numerics, sums)) {
    numerics.sum_format = sums;
    numerics.sum_frac_bits = 0;
    if (policy == Accumulator::kBlock)
      numerics.rounding = random.OneOf({Rounding::kNearest, Rounding::kTruncate});
  }
  if (const auto rule = BlockRuleOf(numerics))
    numerics.flush_every = rule->size * random.OneOf({0, 0, 1, 3});
  return numerics;
}

// Calls check(numerics, w, x, random) for each float format with each policy of exact products.
template <typename Check>
void ForRandomProducts(int trials, Check check) {
  Random random(16);
  for (const FormatInfo& format : kFormats) {
    for (const auto& [policy, name] : Names(Accumulator())) {
      const Numerics plain{.format = format.id, .acc = policy};
      if (!HasPolicy(format.id, policy) || HasIntegerOperands(plain) || RoundsProducts(plain))
        continue;
      for (int trial = 0; trial < (policy == Accumulator::kBlock ? 4 * trials : trials); ++trial) {
        const Numerics numerics = RandomBlocks(format.id, policy, random);
        SCOPED_TRACE(fmt::format("{}, trial {}", Describe(Resolve(numerics)), trial));
        const size_t length = random.OneOf({1, 16, random.Between(2, 200)});
        const auto w = MakeMatrix(random.Between(1, 8), length, OperandSource{random, format.id});
        const auto x = MakeMatrix(length, random.Between(1, 40), OperandSource{random, format.id});
        check(numerics, w, x, random);
      }
    }
  }
}

TEST(Blocks, AllTargetsEqualTheReference) {
  ForRandomProducts(30, [](const Numerics& numerics, const auto& w, const auto& x,
                           Random& /*random*/) { ExpectAllTargetsEqualReference(w, x, numerics); });
}

TEST(Blocks, AllTargetsEqualTheReferenceFromAnAddend) {
  ForRandomProducts(16, [](const Numerics& numerics, const auto& w, const auto& x, Random& random) {
    if (!BlockRuleOf(numerics)) return;
    Matrix<float> addend{w.rows, x.columns, random.Floats(w.rows * x.columns, 1)};
    for (float& value : addend.values)
      value *= random.OneOf({0.0F, 1.0F, 1e3F, 1e-30F, 1e-40F, 1e35F});
    // NVFP4's two scales multiply the addend too.
    const auto most = numerics.format == Format::kNvfp4
                          ? 1e3F
                          : static_cast<float>(RegisterOf(numerics.sum_format).max());
    for (float& value : addend.values) value = std::clamp(value, -most, most);
    const DotResult expected = DotFrom(addend, w, x, numerics, {"reference", 1});
    for (const Isa isa : SimdTargets()) {
      const DotResult result = DotFrom(addend, w, x, numerics, {NameOf(isa), 2});
      EXPECT_TRUE(SameBits(result.sums.values, expected.sums.values)) << NameOf(isa);
      EXPECT_EQ(result.counts, expected.counts) << NameOf(isa);
    }
  });
}

DotResult OfValues(const std::vector<float>& w, const std::vector<float>& x, Numerics numerics,
                   Isa isa = SimdTargets().front()) {
  const auto codes = [](const std::vector<float>& values) {
    std::vector<int32_t> bits(values.size());
    std::ranges::transform(values, bits.begin(), BitsOfFloat);
    return bits;
  };
  return Dot({1, w.size(), codes(w)}, {x.size(), 1, codes(x)}, numerics, {NameOf(isa)});
}

TEST(Blocks, CountTheTermsThatLoseBitsAndThoseThatVanish) {
  const Numerics numerics{
      .format = Format::kTf32, .acc = Accumulator::kBlock, .block_size = 4, .frac_bits = 3};
  // First in steps of 1: 8 + 1 + 0. Then in steps of 2: the sum 9 becomes 8, and -3 becomes -2.
  const DotResult result = OfValues({8, 1.5, 0.75, 0, 16, -3}, {1, 1, 1, 1, 1, 1}, numerics);
  EXPECT_EQ(result.sums.values[0], 22);
  EXPECT_EQ(result.counts, (Counts{.macs = 6, .truncated = 4, .vanished = 1}));
}

TEST(Blocks, AlignToTheSumOfTheOperandsExponents) {
  const Numerics numerics{
      .format = Format::kTf32, .acc = Accumulator::kBlock, .frac_bits = 2, .sum_frac_bits = 23};
  // 1.5 x 1.5 is past 2, but its exponent is 0, so a quarter is kept.
  EXPECT_EQ(OfValues({1.5, 0.25}, {1.5, 1}, numerics).sums.values[0], 2.5);
}

TEST(Blocks, AlignASubnormalMxElementToItsSmallestNormalExponent) {
  const Numerics numerics{.format = Format::kMxfp4, .acc = Accumulator::kBlock, .frac_bits = 1};
  // With the scale 1, 0.5 has the exponent 0. So the step is a half, and 0.5 x 0.5 vanishes.
  const DotResult result = OfValues({4, 0, 0.5}, {0, 4, 0.5}, numerics);
  EXPECT_EQ(result.sums.values[0], 0);
  EXPECT_EQ(result.counts.vanished, 1);
}

TEST(Blocks, CutToTheLeastExponentOfAPreset) {
  // The floor is 2^-132, and 24 bits below it a product of 2^-157 vanishes.
  for (const Isa isa : AllTargets()) {
    const DotResult result = OfValues({0x1p-70F, 0x1p-100F}, {0x1p-70F, 0x1p-57F},
                                      {.format = Format::kTf32, .acc = Accumulator::kA100}, isa);
    EXPECT_EQ(result.sums.values[0], 0x1p-140);
    EXPECT_EQ(result.counts.vanished, 1);
  }
}

TEST(Blocks, ASumPastFp32IsAnError) {
  for (const Isa isa : AllTargets()) {
    for (const Accumulator policy : {Accumulator::kWide, Accumulator::kH100}) {
      EXPECT_THAT(
          [&] { OfValues({0x1p100F}, {0x1p28F}, {.format = Format::kTf32, .acc = policy}, isa); },
          FailsWith("too large for FP32"));
      EXPECT_EQ(OfValues({0x1p100F}, {0x1p27F}, {.format = Format::kTf32, .acc = policy}, isa)
                    .sums.values[0],
                0x1p127);
    }
  }
}

TEST(Truncation, LosesTheSmallTermOfThePapersExample) {
  const Matrix<int32_t> w{1, 2, {kE4m3.Encode(-0.25), kE4m3.Encode(-0.029297)}};
  const Matrix<int32_t> ones{2, 1, {kE4m3.Encode(1), kE4m3.Encode(1)}};
  for (const Accumulator policy :
       {Accumulator::kSequential, Accumulator::kPairwise, Accumulator::kKahan}) {
    Numerics numerics{.format = Format::kE4m3, .acc = policy};
    EXPECT_EQ(Dot(w, ones, numerics).sums.values[0], -0.28125);
    numerics.rounding = Rounding::kTruncate;
    EXPECT_EQ(Dot(w, ones, numerics).sums.values[0], -0.25);
  }
  EXPECT_EQ(kE4m3.TruncatedSum(1, -0.09375), 1) << "not 0.875: the term is lost before it is added";
  EXPECT_EQ(kE4m3.TruncatedSum(-1.875, -0.5), -2.25);
  EXPECT_EQ(kE4m3.TruncatedSum(448, 448), 448);
}

TEST(Truncation, AllTargetsEqualTheReference) {
  Random random(5);
  for (int trial = 0; trial < 120; ++trial) {
    const Numerics numerics{.format = random.OneOf({Format::kE4m3, Format::kE5m2}),
                            .acc = random.OneOf({Accumulator::kSequential, Accumulator::kPairwise,
                                                 Accumulator::kKahan}),
                            .rounding = Rounding::kTruncate};
    const size_t length = random.Between(1, 100);
    const auto w = MakeMatrix(3, length, OperandSource{random, numerics.format});
    const auto x = MakeMatrix(length, 35, OperandSource{random, numerics.format});
    ExpectAllTargetsEqualReference(w, x, numerics);
  }
}

}  // namespace
}  // namespace mgs
