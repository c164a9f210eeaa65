// Trees of several lanes, and Kulisch's accumulator.
#include "numerics/settings.h"
#include "numerics/split_store.h"
#include "support.h"

namespace mgs {
namespace {

constexpr std::array kPoliciesBehindTrees = {
    Accumulator::kWide, Accumulator::kMgs, Accumulator::kCounter, Accumulator::kClip,
    Accumulator::kWrap, Accumulator::kAgs, Accumulator::kSorted};

TEST(Lanes, EachPolicyTakesTheSumOfAGroupForAProduct) {
  // In 4 bits, -8 to 7. Two lanes give the addends 5, 4, 20 and -8, of which the last is short.
  const Matrix<int32_t> w{1, 7, {100, -95, 1, 3, 10, 10, -8}};
  const auto x = MakeMatrix(7, 1, [] { return 1; });
  for (const Isa isa : AllTargets()) {
    const auto dot = [&](Accumulator policy, int flush_every = 0) {
      return Dot(w, x, {.acc = policy, .acc_bits = 4, .flush_every = flush_every, .lanes = 2},
                 {NameOf(isa)});
    };
    const DotResult mgs = dot(Accumulator::kMgs);
    EXPECT_EQ(mgs.sums.values[0], 21);
    EXPECT_EQ(mgs.counts,
              (Counts{.macs = 7, .overflows = 2, .spills = 1, .bypasses = 1, .additions = 4}));
    // The register goes through 5, -7, -3 and 5, and each of the last three steps carries.
    EXPECT_EQ(dot(Accumulator::kCounter).sums.values[0], 21);
    EXPECT_EQ(dot(Accumulator::kCounter).counts.overflows, 3);
    EXPECT_EQ(dot(Accumulator::kWrap).sums.values[0], 5);
    EXPECT_EQ(dot(Accumulator::kClip).sums.values[0], -1);
    const DotResult flushed = dot(Accumulator::kClip, 6);
    EXPECT_EQ(flushed.sums.values[0], 7 - 8);
    EXPECT_EQ(flushed.counts.flushes, 2);
  }
}

TEST(Lanes, EqualReferenceOnAwkwardShapes) {
  Random random(1);
  for (const Accumulator policy : kPoliciesBehindTrees) {
    for (int bits = 4; bits <= 32; ++bits) {
      for (int round = 0; round < 2; ++round) {
        const size_t rows = random.OneOf({1, 2, 3, 7, 13, 50});
        const size_t length = random.OneOf({1, 2, 9, 64, 151});
        const size_t outputs = random.OneOf({1, 7, 16, 33, 65});
        const int32_t w_max = random.OneOf({1, 7, 128, 255});
        const int32_t x_max = random.OneOf({3, 127, 255});
        const int32_t x_min = random.OneOf({0, -x_max});
        const auto operand = [&](int32_t min, int32_t max) {
          return round == 0 ? random.Between(min, max) : random.OneOf({min, max, max, 0});
        };
        Numerics numerics{
            .acc = policy, .acc_bits = bits, .lanes = random.OneOf({2, 3, 8, 16, 64, 1024})};
        if (Info(policy).may_flush)
          numerics.flush_every = numerics.lanes * random.OneOf({0, 0, 1, 5});
        if (HasWideRegister(numerics))
          numerics.wide_bits = random.OneOf({0, random.Between(bits, 32)});
        SCOPED_TRACE(fmt::format("{}, {} x {} x {}", Describe(numerics), rows, length, outputs));
        ExpectAllTargetsEqualReference(
            MakeMatrix(rows, length, [&] { return operand(-w_max, w_max); }),
            MakeMatrix(length, outputs, [&] { return operand(x_min, x_max); }), numerics);
      }
    }
  }
}

// The first length is the most that the kernels take, and the second goes by the rules.
TEST(Lanes, EqualReferenceWhereSumsNear32Bits) {
  for (const size_t length : {33'025, 70'000}) {
    size_t k = 0;
    const auto w = MakeMatrix(1, length, [&] { return k++ < 33'025 ? 255 : -255; });
    const auto x = MakeMatrix(length, 3, [] { return 255; });
    for (const Accumulator policy :
         {Accumulator::kMgs, Accumulator::kCounter, Accumulator::kClip, Accumulator::kWrap}) {
      for (const int bits : {4, 20, 31, 32})
        ExpectAllTargetsEqualReference(w, x, {.acc = policy, .acc_bits = bits, .lanes = 16});
    }
  }
}

TEST(Lanes, ASplitStoreTouchesItsHighPartAtOverflowsAndAtTheEnd) {
  const Numerics counter = Resolve({.acc = Accumulator::kCounter, .acc_bits = 4, .lanes = 2});
  const auto accesses = [&](const std::vector<int64_t>& addends) {
    return HighAccessesOf(counter, addends);
  };
  EXPECT_EQ(accesses({100}), (HighAccesses{0, 0}));
  EXPECT_EQ(accesses({1, 2, 100}), (HighAccesses{1, 0}));
  EXPECT_EQ(accesses({5, 4, 1}), (HighAccesses{2, 2}));
  EXPECT_EQ(accesses({5, 4, -4, 1}), (HighAccesses{3, 2}));  // it is back at zero
}

TEST(Kulisch, KeepsWhatASumInFp32Loses) {
  for (const Format format : {Format::kE4m3, Format::kE5m2}) {
    const Fp8Format& fp8 = Fp8Of(format);
    const int32_t largest = fp8.Encode(fp8.max);
    const Matrix<int32_t> w{1, 3, {largest, 1, largest | kFp8SignBit}};
    const Matrix<int32_t> x{3, 1, {largest, 1, largest}};
    for (const Isa isa : AllTargets()) {
      const auto sum = [&](Accumulator policy) {
        return Dot(w, x, {.format = format, .acc = policy}, {NameOf(isa)}).sums.values[0];
      };
      EXPECT_EQ(sum(Accumulator::kKulisch), fp8.tiny() * fp8.tiny());
      EXPECT_EQ(sum(Accumulator::kWide), 0);
    }
  }
}

TEST(Kulisch, EqualsReferenceOnAwkwardShapes) {
  Random random(2);
  for (int round = 0; round < 60; ++round) {
    const Format format = round % 2 == 0 ? Format::kE4m3 : Format::kE5m2;
    const int32_t largest = Fp8Of(format).Encode(Fp8Of(format).max);
    const int32_t most = random.OneOf({9, largest});
    const auto code = [&] {
      return random.OneOf({0, most, random.Between(0, most)}) | random.OneOf({0, 0x80});
    };
    const size_t length = random.OneOf({1, 2, 9, 151, 700});
    ExpectAllTargetsEqualReference(
        MakeMatrix(random.OneOf({1, 5, 13}), length, code),
        MakeMatrix(length, random.OneOf({1, 7, 33, 70}), code),
        {.format = format, .acc = Accumulator::kKulisch, .lanes = random.OneOf({1, 8})});
  }
}

}  // namespace
}  // namespace mgs
