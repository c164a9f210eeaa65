#include "kernels/integers/byte_dot.h"

#include "support.h"

namespace mgs {
namespace {

// Holds ByteSums() to plain sums. w(row, k) and x(k, lane) give the operands.
template <class W, class X>
void ExpectExactSums(size_t rows, size_t length, size_t lanes, CodeRange range, W w, X x) {
  const size_t stride = RoundUp(lanes, kMaxPanelLanes);
  std::vector<int16_t> row_data(rows * length + 1);
  std::vector<int16_t> lane_data(length * stride, INT16_MIN);
  std::vector<size_t> offsets(length);
  std::vector<int16_t> live(stride);
  std::fill_n(live.begin(), lanes, -1);
  for (size_t k = 0; k < length; ++k) {
    offsets[k] = k * stride;
    for (size_t row = 0; row < rows; ++row)
      row_data[row * length + k] = static_cast<int16_t>(w(row, k));
    for (size_t lane = 0; lane < lanes; ++lane)
      lane_data[k * stride + lane] = static_cast<int16_t>(x(k, lane));
  }
  for (const Isa isa : SimdTargets()) {
    if (isa != Isa::kAvx2 && isa != Isa::kAvx512) continue;
    std::vector<int32_t> sums(rows * stride);
    const IntSlab slab{length,           rows,           lanes,       row_data.data(), length,
                       lane_data.data(), offsets.data(), live.data(), sums.data(),     stride};
    Buffer memory;
    ByteSums(isa, slab, range, memory);
    size_t wrong = 0;
    slab.ForEachOutput([&](size_t row, size_t lane) {
      int32_t exact = 0;
      for (size_t k = 0; k < length; ++k) exact += slab.Row(row)[k] * slab.Lanes(k)[lane];
      wrong += slab.Sums(row)[lane] != exact ? 1 : 0;
    });
    EXPECT_EQ(wrong, 0) << NameOf(isa);
  }
}

class ByteDot : public testing::Test {
  void SetUp() override {
    if (std::ranges::count(SimdTargets(), Isa::kAvx2) == 0) GTEST_SKIP() << "it needs AVX2";
  }
};

TEST_F(ByteDot, IsExactOnSmallRowsWithOutliers) {
  Random random(1);
  for (int round = 0; round < 60; ++round) {
    const auto range = random.OneOf<CodeRange>({{-127, 127}, {0, 255}, {-128, 127}, {-15, 15}});
    const int32_t usual = random.OneOf({2, 12, 30});
    SCOPED_TRACE(round);
    ExpectExactSums(
        random.OneOf({1, 6, 15, 37}), random.OneOf({5, 32, 64, 97, 200}),
        random.OneOf({1, 32, 47, 130}), range,
        [&](size_t, size_t) {
          return random.Between(0, 300) == 0 ? random.Between(-255, 255)
                                             : random.Between(-usual, usual);
        },
        [&](size_t, size_t) { return random.Between(range.min, range.max); });
  }
}

// Parallel operands reach the bound, so each size of row is on one side of a limit or the other.
TEST_F(ByteDot, IsExactAtTheLimitsOfASumOfAPairAndOfAByte) {
  for (const CodeRange range : {CodeRange{-127, 127}, CodeRange{0, 255}, CodeRange{0, 3}}) {
    for (const size_t terms : {1, 2, 8, 32}) {
      for (int32_t size = -255; size <= 255; ++size) {
        SCOPED_TRACE(fmt::format("{} terms of {}, lanes up to {}", terms, size, range.max));
        ExpectExactSums(
            1, 32, 2, range, [&](size_t, size_t k) { return k < terms ? size : 0; },
            [&](size_t k, size_t lane) {
              return k >= terms ? 0 : lane == 0 ? range.max : range.min;
            });
      }
    }
  }
}

TEST_F(ByteDot, IsChosenForSmallRowsOnly) {
  const auto is_chosen = [](int16_t row_code, CodeRange range) {
    const std::vector<int16_t> row(64, row_code);
    const std::vector<int16_t> lanes(128, 35);
    const std::vector<size_t> offsets(64);
    const std::vector<int16_t> live(128, -1);
    return AreBytesFaster(
        Isa::kAvx2, {64, 64, 128, row.data(), 0, lanes.data(), offsets.data(), live.data()}, range);
  };
  EXPECT_TRUE(is_chosen(7, {-127, 127}));
  EXPECT_FALSE(is_chosen(35, {-127, 127}));
  EXPECT_FALSE(is_chosen(7, {-255, 255}));
}

TEST(IntDot, EqualsReferenceOnSmallRows) {
  Random random(2);
  const auto w = MakeMatrix(70, 150, [&] { return random.Between(-12, 12); });
  const auto x = MakeMatrix(150, 120, [&] { return random.Between(-127, 127); });
  for (const Accumulator policy : {Accumulator::kWide, Accumulator::kMgs, Accumulator::kWrap})
    ExpectAllTargetsEqualReference(w, x, {.acc = policy, .acc_bits = 12});
}

}  // namespace
}  // namespace mgs
