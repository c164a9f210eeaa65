// The factors that the energy model counts, its table, and the bounds on a loss.
#include <cmath>

#include "cost/energy.h"
#include "support.h"
#include "tasks/statistics/losses.h"

namespace mgs {
namespace {

BuiltUnit FourBitUnit(Unit unit, int narrow_bits) {
  return {unit, Format::kInt, {4, true}, {4, false}, narrow_bits, 12};
}

TEST(Factors, CountAWorkedExample) {
  // The products are 15, 0, -2 and 21.
  const ListedDots sample{4, {-7, 7}, {0, 15}, {3, 3, -1, 7}, {5, 0, 2, 3}};
  const Factors plain = FactorsOf(FourBitUnit({Design::kIntMac}, 0), sample);
  EXPECT_EQ(plain.dots, 0.25);
  EXPECT_EQ(plain.nonzero, 0.75);
  EXPECT_EQ(plain.steps, 1);
  EXPECT_EQ(4 * plain.w_flips, 2 + 0 + 2 + 1);
  EXPECT_EQ(4 * plain.x_flips, 2 + 2 + 1 + 1);
  EXPECT_EQ(4 * plain.row_flips, 4 + 4 + 4 + 4);
  EXPECT_EQ(4 * plain.product_flips, 4 + 4 + 7 + 6);
  EXPECT_EQ(4 * plain.sum_flips, 4 + 0 + 1 + 5);

  const Factors frugal =
      FactorsOf(FourBitUnit({Design::kIntDmac, true, SignMagnitude::kWeights}, 5), sample);
  EXPECT_EQ(frugal.steps, 0.75);
  EXPECT_EQ(4 * frugal.w_flips, 2 + 0 + 1 + 2);
  EXPECT_EQ(4 * frugal.kept_flips, 4 + 3 + 4);
  EXPECT_EQ(frugal.bypasses, 0.25);
  EXPECT_EQ(frugal.excess_bits, 3);
}

TEST(Factors, HaveTheOverflowsOfThePolicysRule) {
  Random random(1);
  for (const Unit unit : AllUnits()) {
    if (unit.is_for_arrays() || unit.policy() == Accumulator::kWide ||
        unit.design == Design::kFp8FixedMac || unit.design == Design::kFp8Counter)
      continue;
    const auto code = [&] {
      return unit.is_fp8() ? random.Between(0x20, 0x48) | random.OneOf({0, 0x80})
                           : random.Between(-7, 7);
    };
    const auto w = MakeMatrix(1, 512, code);
    const auto x = MakeMatrix(512, 1, code);
    const Format format = unit.is_fp8() ? Format::kE4m3 : Format::kInt;
    const int bits = unit.design == Design::kIntCounter ? 7 : 6;
    const Counts counts =
        Dot(w, x, {.format = format, .acc = unit.policy(), .acc_bits = bits}).counts;
    const Factors factors = FactorsOf({unit, format, {4, true}, {4, true}, bits, 32},
                                      {512, {}, {}, w.values, x.values});
    EXPECT_EQ(512 * factors.overflows, counts.overflows) << unit.Name();
    EXPECT_GT(counts.overflows, 0) << unit.Name();
  }
}

TEST(OperandTypes, OneUnitTakesSignedAndUnsignedActivations) {
  const OperandType u8 = OperandType::Of({0, 255});
  const OperandType s8 = OperandType::Of({-127, 127});
  EXPECT_EQ(u8.With(s8, true).Name(), "m8");
  EXPECT_EQ(u8.With(s8, false).Name(), "s9");
  EXPECT_EQ(s8.With(s8, true).Name(), "s8");
  EXPECT_EQ(s8.With(OperandType::Of({0, 127}), true).Name(), "s8");
  EXPECT_EQ(u8.With(OperandType::Of({-255, 3}), true).Name(), "s9");
}

TEST(EnergyTable, TheBuiltInOneHasEveryUnit) {
  for (const Unit unit : AllUnits()) EXPECT_TRUE(EnergyTable::Load("")->Has(unit)) << unit.Name();
}

// Losses and gains are rare and independent, or one of them never happens.
TEST(PairedLoss, TheBoundFailsNoMoreOftenThanItClaims) {
  struct Truth {
    int inputs;
    int losses;  // in a thousand
    int gains;
  };
  constexpr int kRounds = 3000;
  Random random(1);
  for (const Truth truth : std::to_array<Truth>({{100, 30, 0},
                                                 {400, 10, 0},
                                                 {400, 15, 5},
                                                 {300, 70, 40},
                                                 {1000, 25, 15},
                                                 {50, 300, 280}})) {
    const double loss = (truth.losses - truth.gains) / 1000.0;
    int too_low = 0;
    int too_high = 0;
    for (int round = 0; round < kRounds; ++round) {
      std::array<uint64_t, 3> seen{};
      for (int input = 0; input < truth.inputs; ++input) {
        const int drawn = random.Between(0, 999);
        ++seen[drawn < truth.losses ? 0 : drawn < truth.losses + truth.gains ? 1 : 2];
      }
      const Loss found = PairedLoss(seen[0], seen[1], truth.inputs);
      too_low += found.upper < loss ? 1 : 0;
      too_high += found.lower > loss ? 1 : 0;
    }
    SCOPED_TRACE(truth.inputs);
    EXPECT_LE(too_low, kRounds / 20);
    // No verdict rests on the lower bound, which fails 5.02% of the time in the second case.
    EXPECT_LE(too_high, kRounds * 6 / 100);
    EXPECT_GT(too_low + too_high, kRounds / 50) << "the bounds are needlessly wide";
  }
}

TEST(PairedLoss, NoDifferenceOnFewInputsProvesLittle) {
  EXPECT_GT(PairedLoss(0, 0, 299).upper, 1 - std::pow(0.05, 1 / 299.0));
  EXPECT_LT(PairedLoss(0, 0, 400).upper, 0.01);
  EXPECT_EQ(PairedLoss(0, 0, 0).upper, 1);
  EXPECT_EQ(PairedLoss(7, 0, 7).upper, 1);
}

}  // namespace
}  // namespace mgs
