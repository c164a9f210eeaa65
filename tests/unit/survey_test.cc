#include "backends/host/measure/measure.h"
#include "numerics/settings.h"
#include "support.h"

namespace mgs {
namespace {

RegisterSurvey SurveyOf(const Matrix<int32_t>& w, const Matrix<int32_t>& x, Format format,
                        std::span<const int> widths, Isa isa) {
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
  return SurveyRegisters({&layout,
                          {codes(w, context.row_operand), codes(x, context.lane_operand)},
                          {range(w), range(x)}},
                         format, widths, true, context);
}

void ExpectSurveysEqualReference(const Matrix<int32_t>& w, const Matrix<int32_t>& x, Format format,
                                 const std::vector<int>& widths) {
  const RegisterSurvey expected = SurveyOf(w, x, format, widths, Isa::kReference);
  for (size_t i = 0; i < widths.size(); ++i) {
    EXPECT_EQ(expected.counts[i], Dot(w, x, {.format = format, .acc_bits = widths[i]}).counts);
  }
  for (const Isa isa : SimdTargets()) {
    const RegisterSurvey survey = SurveyOf(w, x, format, widths, isa);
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
