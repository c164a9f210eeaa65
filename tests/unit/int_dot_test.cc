#include "kernels/integers/narrow_dot.h"
#include "numerics/settings.h"
#include "support.h"

namespace mgs {
namespace {

constexpr std::array kPolicies = {Accumulator::kWide, Accumulator::kMgs, Accumulator::kClip,
                                  Accumulator::kWrap, Accumulator::kAgs, Accumulator::kSorted};

DotResult DotOfProducts(const std::vector<int32_t>& products, const Numerics& numerics, Isa isa) {
  return Dot({1, products.size(), products}, MakeMatrix(products.size(), 1, [] { return 1; }),
             numerics, {NameOf(isa)});
}

TEST(IntDot, FollowsEachRuleOnAWorkedExample) {
  // In 4 bits, -8 to 7: 5 + 4 overflows, 9 cannot fit at all, and -8 just does.
  const std::vector<int32_t> products = {5, 4, 9, -8, -5};
  for (const Isa isa : AllTargets()) {
    const DotResult mgs = DotOfProducts(products, {.acc_bits = 4}, isa);
    EXPECT_EQ(mgs.sums.values[0], 5);
    EXPECT_EQ(mgs.counts, (Counts{.macs = 5, .overflows = 3, .spills = 2, .bypasses = 1}));
    const DotResult clip = DotOfProducts(products, {.acc = Accumulator::kClip, .acc_bits = 4}, isa);
    EXPECT_EQ(clip.sums.values[0], -6);
    EXPECT_EQ(clip.counts.overflows, 2);
    const DotResult wrap = DotOfProducts(products, {.acc = Accumulator::kWrap, .acc_bits = 4}, isa);
    EXPECT_EQ(wrap.sums.values[0], 5);
    EXPECT_EQ(wrap.counts.overflows, 2);
  }
}

TEST(IntDot, EqualsReferenceAtEveryWidthOnAwkwardShapes) {
  Random random(1);
  for (const Accumulator policy : kPolicies) {
    for (int bits = 4; bits <= 32; ++bits) {
      for (int round = 0; round < 4; ++round) {
        const size_t rows = random.OneOf({1, 2, 3, 5, 7, 13, 25});
        const size_t length = random.OneOf({1, 2, 3, 9, 64, 151});
        const size_t lanes = random.OneOf({1, 7, 16, 31, 33, 65, 130});
        const int32_t w_max = random.OneOf({1, 7, 127, 128, 129, 255});
        const int32_t x_max = random.OneOf({3, 127, 255});
        const int32_t x_min = random.OneOf({0, -x_max});
        const auto operand = [&](int32_t min, int32_t max) {
          return round % 2 == 0 ? random.Between(min, max) : random.OneOf({min, max, max, 0});
        };
        const bool may_flush = policy == Accumulator::kClip || policy == Accumulator::kWrap;
        const Numerics numerics{.acc = policy,
                                .acc_bits = bits,
                                .flush_every = may_flush ? random.OneOf({0, 0, 1, 7, 64}) : 0};
        SCOPED_TRACE(fmt::format("{}, {} x {} x {}", Describe(numerics), rows, length, lanes));
        ExpectAllTargetsEqualReference(
            MakeMatrix(rows, length, [&] { return operand(-w_max, w_max); }),
            MakeMatrix(length, lanes, [&] { return operand(x_min, x_max); }), numerics);
      }
    }
  }
}

// With this many zeros on one side, the kernel that skips them runs.
TEST(IntDot, EqualsReferenceOnSparseOperands) {
  Random random(4);
  for (const Accumulator policy :
       {Accumulator::kMgs, Accumulator::kClip, Accumulator::kWrap, Accumulator::kAgs}) {
    for (const int bits : {5, 12, 15, 16, 17, 32}) {
      for (int round = 0; round < 4; ++round) {
        const size_t rows = random.OneOf({15, 33, 70, 129});
        const size_t length = random.OneOf({17, 64, 65, 150});
        const size_t lanes = random.OneOf({16, 47, 64, 131});
        const int32_t w_max = random.OneOf({127, 255});
        const auto operand = [&](bool is_sparse, int32_t max) {
          return is_sparse && random.Between(0, 4) != 0 ? 0 : random.Between(-max, max);
        };
        const Numerics numerics{.acc = policy, .acc_bits = bits};
        SCOPED_TRACE(fmt::format("{}, {} x {} x {}", Describe(numerics), rows, length, lanes));
        const auto w = MakeMatrix(rows, length, [&] { return operand(round % 2 == 0, w_max); });
        ExpectAllTargetsEqualReference(
            w, MakeMatrix(length, lanes, [&] { return operand(round % 2 != 0, 255); }), numerics);
      }
    }
  }
}

// Few terms of one sign take many rounds, and many terms take every size of digit.
TEST(IntDot, SortedEqualsReferenceOnLongAndLopsidedSums) {
  Random random(5);
  for (const int bits : {6, 12, 15, 18}) {
    for (const int32_t least : {-127, -40, -2}) {
      const auto w = MakeMatrix(4, 1200, [&] { return random.Between(least, 127); });
      const auto x = MakeMatrix(1200, 3, [&] {
        return random.OneOf({0, 1, random.Between(0, 255)});
      });
      SCOPED_TRACE(fmt::format("{} bits, weights from {}", bits, least));
      ExpectAllTargetsEqualReference(w, x, {.acc = Accumulator::kSorted, .acc_bits = bits});
    }
  }
}

// Rare large products end runs of every length, and the largest block one sign for good.
TEST(IntDot, AgsEqualsReferenceOnLongRunsAndRareLargeProducts) {
  Random random(6);
  for (const int bits : {8, 12, 13, 14, 15, 16, 18}) {
    for (const int32_t w_max : {127, 255}) {
      for (const size_t rows : {2, 19}) {
        const auto operand = [&](int32_t least, int32_t max) {
          return random.Between(0, 30) == 0 ? random.Between(-max, max) : random.Between(least, 20);
        };
        const int32_t least = random.OneOf({-20, -12});
        SCOPED_TRACE(fmt::format("{} bits, {} rows, weights up to {}", bits, rows, w_max));
        const auto w = MakeMatrix(rows, 1500, [&] { return operand(least, w_max); });
        ExpectAllTargetsEqualReference(w, MakeMatrix(1500, 18, [&] { return operand(0, 255); }),
                                       {.acc = Accumulator::kAgs, .acc_bits = bits});
      }
    }
  }
}

// Products of 1 and of the register's own sizes land exactly on each limit of a turn.
TEST(IntDot, AgsEqualsReferenceOnProductsAtTheRegistersLimits) {
  Random random(7);
  for (const int bits : {4, 6}) {
    const int32_t max = (1 << (bits - 1)) - 1;
    for (const size_t length : {2, 9, 32, 33, 64, 65, 200}) {
      SCOPED_TRACE(fmt::format("{} bits, {} terms", bits, length));
      const auto x = MakeMatrix(length, 150, [&] {
        const int32_t large = random.OneOf({max, max + 1, 2 * max, 2 * max + 1, 2 * max + 2});
        return random.Between(0, 7) == 0 ? large : random.Between(0, 3);
      });
      const auto w = MakeMatrix(9, length, [&] { return random.Between(-1, 1); });
      ExpectAllTargetsEqualReference(w, x, {.acc = Accumulator::kAgs, .acc_bits = bits});
    }
  }
}

TEST(IntDot, HopingSucceedsExactlyIfEveryRunningSumFits) {
  // The running sums are a * b, and then zero.
  const auto fits = [](Isa isa, int bits, int16_t a, int16_t b) {
    const std::array<int16_t, 2> row = {a, static_cast<int16_t>(-a)};
    const std::array<size_t, 2> offsets = {0, 0};
    std::array<int16_t, kMaxPanelLanes> lanes{b};
    std::array<int16_t, kMaxPanelLanes> live{-1};
    std::array<int32_t, kMaxPanelLanes> sums{};
    Buffer panel;
    return SumIfAllFits(isa, bits, std::abs(a * b),
                        {2, 1, 1, row.data(), 2, lanes.data(), offsets.data(), live.data(),
                         sums.data(), sums.size()},
                        panel);
  };
  for (const Isa isa : SimdTargets()) {
    EXPECT_TRUE(fits(isa, 12, 23, 89));  // 2047
    EXPECT_FALSE(fits(isa, 12, 32, 64));
    EXPECT_TRUE(fits(isa, 12, -32, 64));
    EXPECT_FALSE(fits(isa, 12, -3, 683));
    EXPECT_FALSE(fits(isa, 15, -127, 258));
    EXPECT_TRUE(fits(isa, 17, -256, 256));
    EXPECT_FALSE(fits(isa, 17, 256, 256));
  }
}

TEST(IntDot, EqualsReferenceAcrossSlabs) {
  Random random(2);
  const auto w = MakeMatrix(301, 5, [&] { return random.Between(-127, 127); });
  const auto x = MakeMatrix(5, 1100, [&] { return random.Between(0, 255); });
  for (const Accumulator policy : kPolicies) {
    ExpectAllTargetsEqualReference(w, x, {.acc = policy, .acc_bits = 13});
  }
}

// Nearly every addition is an event here, which would overflow a 16-bit counter.
TEST(IntDot, EqualsReferenceOnLongExtremeVectors) {
  constexpr size_t kLength = 100'000;
  Random random(3);
  for (const int32_t extreme : {128, 255}) {
    const auto w = MakeMatrix(5, kLength, [&] { return random.OneOf({-extreme, extreme}); });
    const auto x = MakeMatrix(kLength, 3, [&] { return random.OneOf({255, 255, 254, 1}); });
    for (const Accumulator policy : kPolicies) {
      for (const int bits : {4, 15, 16, 17, 32}) {
        if (policy == Accumulator::kSorted && bits < 17) continue;  // its rule is too slow
        SCOPED_TRACE(fmt::format("{} bits, {}", bits, NameOf(policy)));
        ExpectAllTargetsEqualReference(w, x, {.acc = policy, .acc_bits = bits});
      }
    }
  }
}

TEST(IntDot, WideRegisterMayWrapOnTheWay) {
  constexpr size_t kLength = 100'000;
  size_t k = 0;
  const auto w = MakeMatrix(1, kLength, [&] { return k++ <= kLength / 2 ? 255 : -255; });
  const auto x = MakeMatrix(kLength, 2, [] { return 255; });
  for (const Accumulator policy : kPolicies) {
    for (const int bits : {12, 31, 32}) {
      ExpectAllTargetsEqualReference(w, x, {.acc = policy, .acc_bits = bits});
    }
  }
  const DotResult result = Dot(w, x, {.acc_bits = 32});
  EXPECT_EQ(result.sums.values[0], 2 * 255 * 255);
  EXPECT_GT(result.counts.spills, 0);
}

TEST(IntDot, RefusesAFinalSumBeyond32Bits) {
  const auto w = MakeMatrix(1, 40'000, [] { return 255; });
  const auto x = MakeMatrix(40'000, 1, [] { return 255; });
  for (const Isa isa : AllTargets()) {
    for (const Accumulator policy : {Accumulator::kWide, Accumulator::kMgs}) {
      EXPECT_THAT([&] { Dot(w, x, {.acc = policy}, {NameOf(isa)}); }, FailsWith("wide register"));
    }
  }
}

TEST(IntDot, RefusesBadOperands) {
  const Matrix<int32_t> one{1, 1, {1}};
  EXPECT_THAT([&] { Dot({1, 1, {65536}}, one, {}); }, FailsWith("W holds 65536"));
  EXPECT_THAT([&] { Dot({1, 2, {1, 1}}, one, {}); }, FailsWith("cannot be multiplied"));
  EXPECT_THAT([&] { Dot(one, {1, 2, {1}}, {}); }, FailsWith("X has 1 values"));
}

}  // namespace
}  // namespace mgs
