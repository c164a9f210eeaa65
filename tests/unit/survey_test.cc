#include "backends/host/measure/measure.h"
#include "numerics/settings.h"
#include "support.h"

namespace mgs {
namespace {

// Returns measure(codes, context).
template <typename Measure>
auto MeasureProduct(const Matrix<int32_t>& w, const Matrix<int32_t>& x, Isa isa, Measure measure) {
  LayerContext context(isa, 2);
  const auto shape = [](const Matrix<int32_t>& m) {
    return Shape{static_cast<int64_t>(m.rows), static_cast<int64_t>(m.columns)};
  };
  const auto codes = [](const Matrix<int32_t>& m, Buffer& buffer) {
    std::ranges::copy(m.values, buffer.Reserve<int16_t>(m.values.size()));
    return buffer.As<int16_t>();
  };
  const auto range = [](const Matrix<int32_t>& m) {
    const auto [min, max] = std::ranges::minmax(m.values);
    return CodeRange{min, max};
  };
  const LayerLayout layout = LayerLayout(MatMulShape(shape(w), shape(x)));
  return measure(LayerCodes{&layout,
                            {codes(w, context.row_operand), codes(x, context.lane_operand)},
                            {range(w), range(x)}},
                 context);
}

RegisterSurvey SurveyOf(const Matrix<int32_t>& w, const Matrix<int32_t>& x, Format format,
                        std::span<const int> widths, Isa isa, int lanes = 1) {
  return MeasureProduct(w, x, isa, [&](const LayerCodes& codes, LayerContext& context) {
    return SurveyRegisters(codes, {.format = format, .lanes = lanes}, widths, true, context);
  });
}

void ExpectSurveysEqualReference(const Matrix<int32_t>& w, const Matrix<int32_t>& x, Format format,
                                 const std::vector<int>& widths, int lanes = 1) {
  const RegisterSurvey expected = SurveyOf(w, x, format, widths, Isa::kReference, lanes);
  for (size_t i = 0; i < widths.size(); ++i) {
    EXPECT_EQ(expected.counts[i],
              Dot(w, x, {.format = format, .acc_bits = widths[i], .lanes = lanes}).counts);
  }
  for (const Isa isa : SimdTargets()) {
    const RegisterSurvey survey = SurveyOf(w, x, format, widths, isa, lanes);
    EXPECT_EQ(survey.counts, expected.counts) << NameOf(isa);
    EXPECT_TRUE(survey.sum_bits == expected.sum_bits) << NameOf(isa);
  }
}

TEST(Survey, TellsTransientFromPersistent) {
  // In 4 bits, -8 to 7: one sum stays inside, one comes back, and one ends outside.
  const Matrix<int32_t> w{3, 3, {7, -15, 0, 7, 1, -1, -8, 0, -1}};
  for (const Isa isa : AllTargets()) {
    const RegisterSurvey survey =
        SurveyOf(w, {3, 1, {1, 1, 1}}, Format::kInt, std::array{4, 5}, isa);
    EXPECT_EQ(survey.sum_bits.Transient(4), 1);
    EXPECT_EQ(survey.sum_bits.Persistent(4), 1);
    EXPECT_EQ(survey.sum_bits.NeededBits(), 5);
    EXPECT_EQ(survey.counts[0].bypasses, 1);
    EXPECT_EQ(survey.counts[1].overflows, 0);
  }
}

TEST(Survey, EqualsReferenceOnAwkwardShapes) {
  Random random(7);
  for (int round = 0; round < 90; ++round) {
    const Format format = std::array{Format::kInt, Format::kE4m3, Format::kE5m2}[round % 3];
    const size_t rows = random.OneOf({1, 2, 7, 13, 40});
    const size_t length = random.OneOf({1, 2, 9, 151});
    const size_t lanes = random.OneOf({1, 7, 33, 70});
    const int32_t max = random.OneOf({1, 15, 255});
    const int zeros_in_ten = random.OneOf({0, 3, 8});
    const auto operand = [&] {
      if (random.Between(0, 9) < zeros_in_ten) return 0;
      return format != Format::kInt ? random.Between(0, 100) + random.OneOf({0, kFp8SignBit})
                                    : random.Between(-max, max);
    };
    const auto w = MakeMatrix(rows, length, operand);
    ExpectSurveysEqualReference(
        w, MakeMatrix(length, lanes, operand), format,
        format != Format::kInt ? std::vector{5, 8, 12} : std::vector{4, 5, 9, 10, 16, 17, 20});
  }
}

TEST(Survey, EqualsReferenceBehindTreesAndInSplitStores) {
  Random random(8);
  for (int round = 0; round < 40; ++round) {
    const int lanes = random.OneOf({1, 2, 5, 8, 64});
    const size_t length = random.OneOf({1, 9, 64, 151});
    const int32_t max = random.OneOf({3, 15, 127});
    const auto operand = [&] { return random.Between(-max, max); };
    const auto w = MakeMatrix(random.OneOf({1, 7, 50}), length, operand);
    const auto x = MakeMatrix(length, random.OneOf({1, 7, 33, 70}), operand);
    ExpectSurveysEqualReference(w, x, Format::kInt, {4, 9, 16, 20}, lanes);
    std::vector<Numerics> stores;
    for (const Accumulator policy : {Accumulator::kMgs, Accumulator::kCounter}) {
      for (const auto& [narrow, wide] : {std::pair{4, 7}, {9, 32}, {14, 15}, {16, 16}})
        stores.push_back({.acc = policy, .acc_bits = narrow, .wide_bits = wide, .lanes = lanes});
    }
    const auto accesses = [&](Isa isa) {
      return MeasureProduct(w, x, isa, [&](const LayerCodes& codes, LayerContext& context) {
        return SurveyStores(codes, stores, context);
      });
    };
    const std::vector<HighAccesses> expected = accesses(Isa::kReference);
    for (const Isa isa : SimdTargets())
      EXPECT_TRUE(accesses(isa) == expected) << "round " << round << ", " << NameOf(isa);
  }
}

// Past what floats hold exactly, past 32 bits, and for FP8 past the kernel's 16.
TEST(Survey, EqualsReferenceOnSumsThatGoFarAndComeBack) {
  const auto there_and_back = [](size_t length, int32_t up, int32_t down) {
    return MakeMatrix(1, length,
                      [=, k = size_t{0}]() mutable { return k++ <= length / 2 ? up : down; });
  };
  for (const size_t length : {1031, 2063, 30'000, 100'000}) {
    ExpectSurveysEqualReference(there_and_back(length, 255, -255),
                                MakeMatrix(length, 2, [] { return 255; }), Format::kInt, {12});
  }
  const int32_t fifteen_eighths = kE4m3.Encode(1.875);
  const auto w = there_and_back(6000, fifteen_eighths, fifteen_eighths | kFp8SignBit);
  const auto ones = MakeMatrix(6000, 2, [] { return kE4m3.Encode(1); });
  ExpectSurveysEqualReference(w, ones, Format::kE4m3, {5});
  EXPECT_EQ(SurveyOf(w, ones, Format::kE4m3, {}, SimdTargets().front()).sum_bits.NeededBits(), 17);
}

}  // namespace
}  // namespace mgs
