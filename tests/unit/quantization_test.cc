#include "cost/totals.h"
#include "numerics/safe_width.h"
#include "numerics/settings.h"
#include "program/magnitudes.h"
#include "support.h"

namespace mgs {
namespace {

TEST(SafeWidths, MatchTheFormulas) {
  // L1 = 200. Unsigned: sums reach 255 * 100 = 25,500; A2Q needs 2^(P-1) > 200 * 256.
  const SafeWidths relu = WidthsFor({100, 100}, CodeRange::Unsigned(8));
  EXPECT_EQ(relu.proven, 16);
  EXPECT_EQ(relu.a2q, 17);
  EXPECT_EQ(relu.a2q_plus, 16);
  EXPECT_TRUE(relu.zero_centred);
  // L1 = 256. Signed: sums reach 127 * 256 = 32,512; A2Q needs 2^(P-1) > 256 * 128.
  const SafeWidths symmetric = WidthsFor({200, 56}, CodeRange::Symmetric(8));
  EXPECT_EQ(symmetric.proven, 16);
  EXPECT_EQ(symmetric.a2q, 17);
  EXPECT_EQ(symmetric.a2q_plus, 16);
  EXPECT_FALSE(symmetric.zero_centred);
  EXPECT_EQ(WorstCaseWidth(64, CodeRange::Symmetric(8), CodeRange::Unsigned(8)), 22);
}

TEST(SafeWidths, ProvenWidthIsSafeAndTight) {
  Random random(1);
  for (int round = 0; round < 50; ++round) {
    const CodeRange range = round % 2 == 0 ? CodeRange::Unsigned(6) : CodeRange::Symmetric(7);
    const auto w = MakeMatrix(1, 40, [&] { return random.Between(-31, 31); });
    WeightMass mass;
    Matrix<int32_t> worst{40, 2, {}};
    for (const int32_t weight : w.values) {
      mass.Add(weight);
      worst.values.push_back(weight > 0 ? range.max : range.min);
      worst.values.push_back(weight > 0 ? range.min : range.max);
    }
    const int bits = WidthsFor(mass, range).proven;
    EXPECT_EQ(Dot(w, worst, {.acc = Accumulator::kClip, .acc_bits = bits}).counts.overflows, 0);
    EXPECT_GT(Dot(w, worst, {.acc = Accumulator::kClip, .acc_bits = bits - 1}).counts.overflows, 0);
  }
}

TEST(Magnitudes, OnlyMaxFollowsAnOutlier) {
  Magnitudes seen;
  seen.Add(Random(1).Floats(100'000, 1), true);
  Magnitudes outlier;
  outlier.Add(std::array{-20.0F}, true);
  seen.Merge(outlier);
  EXPECT_EQ(seen.Limit({.method = CalibrationMethod::kMax}, 7), 20);
  EXPECT_NEAR(seen.Limit({.method = CalibrationMethod::kPercentile}, 7), 1, 0.01);
  EXPECT_NEAR(seen.Limit({.method = CalibrationMethod::kPercentile, .percentile = 50}, 7), 0.5,
              0.01);
  EXPECT_NEAR(seen.Limit({.method = CalibrationMethod::kMse}, 7), 1.1, 0.2);
  EXPECT_THAT([&] { seen.Add(std::array{-NAN}, true); }, FailsWith("NaN"));
}

TEST(Settings, AverageBitsChargeSpillsAtTheWideWidth) {
  const Counts counts{.macs = 100, .overflows = 10, .additions = 100};
  const auto bits = [&](const Numerics& numerics) {
    return TotalsOf(Resolve(numerics), counts).bits;
  };
  EXPECT_EQ(bits({.acc_bits = 12}), 12 * 90 + 32 * 10);
  EXPECT_EQ(bits({.acc = Accumulator::kClip, .acc_bits = 12}), 1200);
  EXPECT_EQ(bits({.acc = Accumulator::kWide}), 3200);
  EXPECT_EQ(Resolve({.weight_bits = 5, .act_bits = 7}).acc_bits, 12);
}

}  // namespace
}  // namespace mgs
