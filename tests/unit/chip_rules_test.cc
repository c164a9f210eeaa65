// Cases of the newer rules that can be worked out by hand. block_test.cc holds the kernels to the
// rules, and tests/cli/test_presets.py holds the rules to MMA-Sim.
#include <cmath>

#include "numerics/settings.h"
#include "support.h"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace mgs {
namespace {

// The same on every target. Each value must be exact in the format.
DotResult SumOfValues(const std::vector<double>& w, const std::vector<double>& x,
                      const Numerics& numerics) {
  const auto codes = [&](const std::vector<double>& values) {
    std::vector<int32_t> all;
    for (const double value : values) {
      int32_t code = 0;
      while (ValueOfCode(numerics.format, code) != value) ++code;
      all.push_back(code);
    }
    return all;
  };
  const Matrix<int32_t> rows{1, w.size(), codes(w)};
  const Matrix<int32_t> columns{x.size(), 1, codes(x)};
  ExpectAllTargetsEqualReference(rows, columns, numerics);
  return Dot(rows, columns, numerics);
}

double OnlySum(const DotResult& result) { return result.sums.values.at(0); }

TEST(SumFormats, Fp16RoundsToNearestEvenAndThenBecomesInfinite) {
  const Numerics numerics{
      .format = Format::kFp16, .acc = Accumulator::kH100, .sum_format = SumFormat::kFp16};
  EXPECT_EQ(OnlySum(SumOfValues({2048, 1}, {1, 1}, numerics)), 2048);
  EXPECT_EQ(OnlySum(SumOfValues({2048, 3}, {1, 1}, numerics)), 2052);
  EXPECT_EQ(OnlySum(SumOfValues({2048, 1, 0x1p-14}, {1, 1, 1}, numerics)), 2050) << "no tie";
  EXPECT_EQ(OnlySum(SumOfValues({65504, 15}, {1, 1}, numerics)), 65504);
  const DotResult result = SumOfValues({65504, 16}, {-1, -1}, numerics);
  EXPECT_EQ(OnlySum(result), -INFINITY);
  EXPECT_EQ(result.counts.infinite_sums, 1);
}

TEST(SumFormats, AnInfiniteSumStaysSoAndAFlushPreventsIt) {
  Numerics numerics{
      .format = Format::kFp16, .acc = Accumulator::kV100, .sum_format = SumFormat::kFp16};
  const std::vector<double> w = {40000, 0, 0, 0, 40000, 0, 0, 0, -40000};
  EXPECT_EQ(OnlySum(SumOfValues(w, std::vector(9, 1.0), numerics)), INFINITY);
  numerics.flush_every = 4;
  EXPECT_EQ(OnlySum(SumOfValues(w, std::vector(9, 1.0), numerics)), 40000);
}

TEST(SumFormats, ABlockOfOneIsASmallFloatAdder) {
  Numerics numerics{.format = Format::kFp16,
                    .acc = Accumulator::kBlock,
                    .block_size = 1,
                    .frac_bits = 24,
                    .sum_format = SumFormatNamed("e4m2")};
  // 4 + 1.75 is 6 to nearest, and 5 toward zero. The least subnormal is 2^-8.
  EXPECT_EQ(OnlySum(SumOfValues({4, 1.75}, {1, 1}, numerics)), 6);
  EXPECT_EQ(OnlySum(SumOfValues({0x1.8p-9}, {1}, numerics)), 0x1p-8);
  EXPECT_EQ(OnlySum(SumOfValues({240}, {1}, numerics)), INFINITY) << "the largest is 224";
  numerics.rounding = Rounding::kTruncate;
  EXPECT_EQ(OnlySum(SumOfValues({4, 1.75}, {1, 1}, numerics)), 5);
  EXPECT_EQ(OnlySum(SumOfValues({0x1.8p-9}, {1}, numerics)), 0);
  EXPECT_EQ(OnlySum(SumOfValues({240}, {1}, numerics)), 224);
}

TEST(Amd, TheMi100BreaksATieByATermThatNoDoubleWouldKeep) {
  const Numerics numerics{.format = Format::kFp16, .acc = Accumulator::kMi100};
  const auto with = [&](double least) {
    return OnlySum(SumOfValues({4096, 1, least}, {4096, 1, 0x1p-24}, numerics));
  };
  EXPECT_EQ(with(0), 0x1p24);
  EXPECT_EQ(with(0x1p-24), 0x1p24 + 2);
  EXPECT_EQ(with(-0x1p-24), 0x1p24);
  EXPECT_EQ(OnlySum(SumOfValues({4096, 0x1p-24, -4096}, {4096, 0x1p-24, 4096}, numerics)), 0x1p-48);
}

TEST(Amd, TheMi250TakesASubnormalOperandForZero) {
  const DotResult result = SumOfValues({0x1p-15, 0x1p-14}, {1024, 1},
                                       {.format = Format::kFp16, .acc = Accumulator::kMi250});
  EXPECT_EQ(OnlySum(result), 0x1p-14);
  EXPECT_EQ(result.counts, (Counts{.macs = 2, .truncated = 1, .vanished = 1}));
}

TEST(Amd, TheMi300CutsTheRunningSumDownward) {
  const Numerics numerics{.format = Format::kFp16, .acc = Accumulator::kMi300};
  // The second block is aligned to 2^24, in steps of 1.
  const auto after = [&](double first) {
    return OnlySum(SumOfValues({first, 0, 0, 0, 0, 0, 0, 0, 4096, -4096},
                               {1, 0, 0, 0, 0, 0, 0, 0, 4096, 4096}, numerics));
  };
  EXPECT_EQ(after(0.25), 0);
  EXPECT_EQ(after(-0.25), -1);
}

TEST(Fnuz, HasNoMinusZero) {
  for (const Format format : {Format::kE4m3Fnuz, Format::kE5m2Fnuz}) {
    EXPECT_EQ(Fp8Of(format).Encode(-1e-30), 0);
    EXPECT_THAT(
        [&] {
          Dot({1, 1, {0x80}}, {1, 1, {1}}, {.format = format, .acc = Accumulator::kWide});
        },
        FailsWith("NaN"));
  }
}

Matrix<int32_t> LargeCodes(size_t rows, size_t columns, CodeRange range, Random& random) {
  return MakeMatrix(rows, columns, [&] {
    return random.OneOf({range.min, range.max, random.Between(range.min, range.max)});
  });
}

TEST(Avx2, AllTargetsEqualTheReference) {
  Random random(3);
  for (int trial = 0; trial < 60; ++trial) {
    const size_t length = random.OneOf({1, 2, 9, random.Between(3, 300)});
    const auto w = LargeCodes(random.Between(1, 9), length, {-128, 127}, random);
    const auto x =
        LargeCodes(length, random.Between(1, 70), {random.OneOf({0, -255}), 255}, random);
    ExpectAllTargetsEqualReference(w, x, {.acc = Accumulator::kAvx2});
  }
}

#if defined(__x86_64__)
__attribute__((target("avx2"))) std::array<int16_t, 16> ByTheInstruction(const uint8_t* x,
                                                                         const int8_t* w) {
  std::array<int16_t, 16> pairs{};
  _mm256_storeu_si256(
      reinterpret_cast<__m256i*>(pairs.data()),
      _mm256_maddubs_epi16(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(x)),
                           _mm256_loadu_si256(reinterpret_cast<const __m256i*>(w))));
  return pairs;
}
#endif

TEST(Avx2, EqualsTheInstruction) {
#if defined(__x86_64__)
  if (std::ranges::count(SimdTargets(), Isa::kAvx2) == 0) GTEST_SKIP() << "this CPU has no AVX2";
  Random random(4);
  uint64_t overflows = 0;
  for (int trial = 0; trial < 300; ++trial) {
    const size_t length = random.Between(1, 200);
    const auto w = LargeCodes(1, length, {-128, 127}, random);
    const auto x = LargeCodes(length, 1, {0, 255}, random);
    std::vector<int8_t> weights(w.values.begin(), w.values.end());
    std::vector<uint8_t> activations(x.values.begin(), x.values.end());
    weights.resize(length + 32);
    activations.resize(length + 32);
    int64_t expected = 0;
    for (size_t k = 0; k < length; k += 32) {
      for (const int16_t pair : ByTheInstruction(&activations[k], &weights[k])) expected += pair;
    }
    const DotResult result = Dot(w, x, {.acc = Accumulator::kAvx2});
    EXPECT_EQ(OnlySum(result), expected);
    overflows += result.counts.overflows;
  }
  EXPECT_GT(overflows, 1000);
#else
  GTEST_SKIP() << "this CPU is no x86";
#endif
}

}  // namespace
}  // namespace mgs
