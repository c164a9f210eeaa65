// Programs written for the released headers keep compiling, and give the same results.
#include <gtest/gtest.h>

#include <array>
#include <bit>
#include <type_traits>

#include "mgs/dot.h"
#include "mgs/error.h"
#include "mgs/model.h"
#include "mgs/numerics.h"

namespace {

using mgs::Accumulator;
using mgs::CalibrationMethod;
using mgs::Counts;
using mgs::Format;
using mgs::Model;
using mgs::Numerics;
using mgs::Operands;
using mgs::Session;
using mgs::WeightScale;

constexpr const char* kBundled = MGS_SOURCE_DIR "/models/fashion_cnn.onnx";
constexpr const char* kSmall = MGS_SOURCE_DIR "/tests/release/v0_1_0/stored/small.onnx";
constexpr const char* kQuantized = MGS_SOURCE_DIR "/tests/release/v0_1_0/stored/quantized.onnx";
constexpr const char* kOpenSize = MGS_SOURCE_DIR "/tests/release/v0_1_0/stored/open_size.onnx";
constexpr size_t kSmallImage = size_t{3} * 9 * 9;

// Integers from -125 to 125, as in made_up.py.
int32_t Pattern(size_t i) { return static_cast<int32_t>((i * i * 31 + i * 17) % 1009 % 251) - 125; }

std::vector<float> Images(size_t values = 4 * kSmallImage) {
  std::vector<float> images(values);
  for (size_t i = 0; i < values; ++i) images[i] = static_cast<float>(Pattern(i)) / 64;
  return images;
}

mgs::Matrix<int32_t> Operand(size_t rows, size_t columns, size_t start, Format format) {
  mgs::Matrix<int32_t> matrix{rows, columns};
  for (size_t i = start; i < start + rows * columns; ++i) {
    const int32_t value = Pattern(i);
    const int32_t code = std::abs(value) % 88 + (value < 0 ? 128 : 0);
    matrix.values.push_back(format == Format::kInt ? value : code);
  }
  return matrix;
}

// A digest of the values' bits, and then every count.
template <typename T>
std::string Summary(const std::vector<T>& values, const Counts& counts) {
  uint32_t digest = 0;
  for (const T value : values)
    digest = digest * 31 + std::bit_cast<uint32_t>(static_cast<float>(value));
  std::string text = std::to_string(digest) + ":";
  for (const uint64_t count : {counts.macs, counts.overflows, counts.spills, counts.bypasses,
                               counts.flushes, counts.skipped, counts.saturated}) {
    text += " " + std::to_string(count);
  }
  return text;
}

std::string Summary(const Session& session) {
  const mgs::RunResult result = session.Run(Images());
  return Summary(result.outputs, result.total);
}

template <typename... Enum>
constexpr bool CountFromZero(Enum... values) {
  int next = 0;
  return ((static_cast<int>(values) == next++) && ...);
}

static_assert(CountFromZero(Format::kInt, Format::kFp32, Format::kE4m3, Format::kE5m2));
static_assert(CountFromZero(Accumulator::kMgs, Accumulator::kWide, Accumulator::kClip,
                            Accumulator::kWrap, Accumulator::kAgs, Accumulator::kSorted,
                            Accumulator::kMgsClip, Accumulator::kSequential, Accumulator::kPairwise,
                            Accumulator::kKahan));
static_assert(CountFromZero(Operands::kReal, Operands::kStored));
static_assert(CountFromZero(WeightScale::kChannel, WeightScale::kTensor));
static_assert(CountFromZero(CalibrationMethod::kMax, CalibrationMethod::kPercentile,
                            CalibrationMethod::kMse));
static_assert(std::is_convertible_v<mgs::Error*, std::runtime_error*>);
static_assert(std::is_convertible_v<mgs::UsageError*, mgs::Error*>);
static_assert(std::is_copy_assignable_v<Model> && std::is_copy_assignable_v<Session>);

TEST(Release, Defaults) {
  constexpr Numerics kDefault;
  static_assert(kDefault == Numerics{Format::kInt, 8, 8, Accumulator::kMgs, 0,
                                     WeightScale::kChannel, Operands::kReal, 0, true});
  constexpr mgs::CalibrationSettings kCalibration;
  static_assert(kCalibration.method == CalibrationMethod::kMax);
  static_assert(kCalibration.percentile == 99.99 && kCalibration.bias_correction);
  EXPECT_EQ(mgs::Execution().isa, "auto");
  EXPECT_EQ(mgs::Execution().threads, 0);
  EXPECT_EQ(Counts(), (Counts{0, 0, 0, 0, 0, 0, 0}));
  const char* version = mgs::Version();
  EXPECT_STRNE(version, "");
}

TEST(Release, MembersKeepTheirPlaces) {
  const Numerics by_place = {Format::kE4m3,      5, 6,
                             Accumulator::kClip, 7, WeightScale::kTensor,
                             Operands::kStored,  9, false};
  const Numerics by_name = {.format = Format::kE4m3,
                            .weight_bits = 5,
                            .act_bits = 6,
                            .acc = Accumulator::kClip,
                            .acc_bits = 7,
                            .weight_scale = WeightScale::kTensor,
                            .operands = Operands::kStored,
                            .flush_every = 9,
                            .counts = false};
  EXPECT_EQ(by_place, by_name);
  EXPECT_NE(by_place, Numerics());

  Counts counts{1, 2, 3, 4, 5, 6, 7};
  counts += counts;
  EXPECT_EQ(counts, (Counts{.macs = 2,
                            .overflows = 4,
                            .spills = 6,
                            .bypasses = 8,
                            .flushes = 10,
                            .skipped = 12,
                            .saturated = 14}));
  const mgs::RunResult result{{1.0F}, {counts}, counts, 12.5};
  EXPECT_EQ(result.avg_bits, std::optional(12.5));
}

TEST(Release, DescribesAModel) {
  const Model model(kSmall);
  EXPECT_EQ(model.image_shape(), (std::vector<int64_t>{3, 9, 9}));
  EXPECT_EQ(model.output_size(), 10U);
  EXPECT_EQ(model.layer_names(),
            (std::vector<std::string>{"conv", "depthwise", "pointwise", "attention", "linear"}));
  EXPECT_EQ(Model(std::string(kSmall)).output_size(), 10U);
  EXPECT_EQ(Model(std::string_view(kSmall)).output_size(), 10U);
  EXPECT_EQ(Model(std::filesystem::path(kSmall), {}).output_size(), 10U);
  EXPECT_EQ(Model(kOpenSize, {3, 8, 12}).image_shape(), (std::vector<int64_t>{3, 8, 12}));
}

TEST(Release, RunsTheBundledModel) {
  const std::vector<float> images = Images(size_t{2} * 28 * 28);
  // The session outlives its model.
  const Session session(Model(kBundled), {.acc_bits = 12}, images);
  const auto [outputs, layers, total, avg_bits] = session.Run(images);
  EXPECT_EQ(Summary(outputs, total), "521328443: 7481856 863470 321277 542193 0 0 0");
  ASSERT_EQ(layers.size(), 9U);
  Counts sum;
  for (const Counts& layer : layers) sum += layer;
  EXPECT_EQ(sum, total);
  EXPECT_DOUBLE_EQ(avg_bits.value_or(0), 12 + 20.0 * total.overflows / total.macs);
  EXPECT_EQ(session.warnings(), std::vector<std::string>());
}

// A new overload must not make any of these ambiguous.
TEST(Release, TakesEmptyBracesAndAnySpan) {
  const Model model(kSmall);
  std::vector<float> images = Images();
  const std::string expected = "549632262: 27900 221 221 0 0 0 0";
  EXPECT_EQ(Summary(Session(model, {}, images)), expected);
  EXPECT_EQ(Summary(Session(model, {}, images, {})), expected);
  EXPECT_EQ(Summary(Session(model, {}, images, {}, {})), expected);
  EXPECT_EQ(Summary(Session(model, {}, std::span(images), {}, {"reference", 1})), expected);
  EXPECT_EQ(Summary(Session{model, {}, Images(), {}, {.threads = 2}}), expected);
  EXPECT_EQ(Summary({model, {}, {images.data(), images.size()}}), expected);
  EXPECT_EQ(Summary({model, {}, {images.begin(), images.end()}}), expected);

  const std::string fp32 = "2237104068: 27900 0 0 0 0 0 0";
  EXPECT_EQ(Summary(Session(model, {.format = Format::kFp32}, {})), fp32);
  EXPECT_EQ(Summary(Session(model, {Format::kFp32}, {}, {})), fp32);
  EXPECT_EQ(Summary(Session(model, {Format::kFp32}, {}, {}, {})), fp32);
  EXPECT_EQ(Summary(Session(Model(kQuantized), {}, {})), "2029412197: 864 4 4 0 0 0 0");

  const Session session(model, {.counts = false}, images);
  const std::array<float, kSmallImage> black = {};
  EXPECT_EQ(session.Run(black).outputs.size(), 10U);
  EXPECT_EQ(session.Run({images.data(), kSmallImage}).avg_bits, std::nullopt);
}

TEST(Release, CalibratesAsItDid) {
  const auto run = [](const Numerics& numerics, const mgs::CalibrationSettings& calibration) {
    return Summary(Session(Model(kSmall), numerics, Images(2 * kSmallImage), calibration));
  };
  EXPECT_EQ(run({}, {CalibrationMethod::kPercentile, 90, false}),
            "2222722878: 27900 381 381 0 0 0 0");
  EXPECT_EQ(run({}, {.method = CalibrationMethod::kPercentile, .percentile = 95}),
            "2585609799: 27900 332 332 0 0 0 0");
  EXPECT_EQ(run({Format::kInt, 5, 4}, {CalibrationMethod::kMse}),
            "970158749: 27900 174 174 0 0 0 0");
  EXPECT_EQ(run({.weight_scale = WeightScale::kTensor}, {.bias_correction = false}),
            "228168513: 27900 224 224 0 0 0 0");
  EXPECT_EQ(run({.operands = Operands::kStored}, {}), "3388057450: 27900 549 549 0 0 0 0");
  EXPECT_EQ(run({Format::kE4m3}, {}), "3904092872: 27900 4915 4915 0 0 7402 9");
  EXPECT_EQ(run({Format::kE5m2}, {}), "1339577716: 27900 4409 4409 0 0 7398 3");
}

TEST(Release, MultipliesUnderEveryPolicy) {
  const auto dot = [](Format format, Accumulator acc, int bits = 0, int flush_every = 0) {
    const mgs::DotResult result =
        mgs::Dot(Operand(3, 40, 0, format), Operand(40, 2, 200, format),
                 {.format = format, .acc = acc, .acc_bits = bits, .flush_every = flush_every});
    return Summary(result.sums.values, result.counts);
  };
  EXPECT_EQ(dot(Format::kInt, Accumulator::kMgs, 14), "977463040: 240 68 29 39 0 0 0");
  EXPECT_EQ(dot(Format::kInt, Accumulator::kWide), "977463040: 240 0 0 0 0 0 0");
  EXPECT_EQ(dot(Format::kInt, Accumulator::kClip, 14, 7), "848493568: 240 75 0 0 36 0 0");
  EXPECT_EQ(dot(Format::kInt, Accumulator::kWrap, 14), "4088115200: 240 55 0 0 0 0 0");
  EXPECT_EQ(dot(Format::kInt, Accumulator::kAgs, 14), "679346176: 240 29 0 0 0 0 0");
  EXPECT_EQ(dot(Format::kInt, Accumulator::kSorted, 14), "679346176: 240 86 0 0 0 0 0");
  EXPECT_EQ(dot(Format::kE4m3, Accumulator::kMgs), "3003518848: 240 30 30 0 0 39 0");
  EXPECT_EQ(dot(Format::kE4m3, Accumulator::kMgsClip), "157480960: 240 30 0 0 0 39 0");
  EXPECT_EQ(dot(Format::kE4m3, Accumulator::kSequential), "2165309440: 240 0 0 0 0 0 0");
  EXPECT_EQ(dot(Format::kE5m2, Accumulator::kWide), "2563192892: 240 0 0 0 0 0 0");
  EXPECT_EQ(dot(Format::kE5m2, Accumulator::kPairwise), "1520435200: 240 0 0 0 0 0 0");
  EXPECT_EQ(dot(Format::kE5m2, Accumulator::kKahan), "3867148288: 240 0 0 0 0 0 0");
}

TEST(Release, MultipliesMatricesInBraces) {
  const auto [sums, counts] = mgs::Dot({1, 2, {100, 100}}, {2, 1, {20, 20}}, {.acc_bits = 12});
  const auto& [rows, columns, values] = sums;
  EXPECT_EQ(rows * columns, 1U);
  EXPECT_EQ(values, std::vector<double>{4000});
  EXPECT_EQ(counts, (Counts{.macs = 2, .overflows = 1, .spills = 1}));

  const mgs::Matrix<int32_t> w = {.rows = 1, .columns = 2, .values = {3, 4}};
  EXPECT_EQ(mgs::Dot(w, {2, 1, {5, 6}}, {}).sums.values[0], 39);
  EXPECT_EQ(mgs::Dot(w, {2, 1, {5, 6}}, {}, {}, 2).sums.values[0], 25);
  EXPECT_EQ(mgs::Dot(w, {2, 1, {5, 6}}, {.operands = Operands::kStored},
                     {.isa = "reference", .threads = 1}, 2)
                .sums.values[0],
            25);
}

template <typename Work>
std::string Thrown(Work work) {
  try {
    work();
  } catch (const mgs::UsageError&) {
    return "UsageError";
  } catch (const mgs::Error&) {
    return "Error";
  }
  return "nothing";
}

TEST(Release, ThrowsTheSameTypes) {
  const Model model(kSmall);
  const std::vector<float> images = Images();
  const mgs::Matrix<int32_t> one = {1, 1, {1}};
  EXPECT_EQ(Thrown([] { return Model("missing.onnx"); }), "Error");
  EXPECT_EQ(Thrown([&] { return Session(model, {}, {}); }), "Error");
  EXPECT_EQ(Thrown([&] { return Session(model, {}, images).Run(Images(5)); }), "Error");
  EXPECT_EQ(Thrown([&] { return mgs::Dot(one, {2, 1, {1, 1}}, {}); }), "Error");
  EXPECT_EQ(Thrown([&] { return mgs::Dot(one, {1, 1, {}}, {}); }), "Error");
  EXPECT_EQ(Thrown([&] { return Session(model, {.acc_bits = 3}, images); }), "UsageError");
  EXPECT_EQ(Thrown([&] { return Session(model, {}, images, {.percentile = 1}); }), "UsageError");
  EXPECT_EQ(Thrown([&] { return Session(model, {}, images, {}, {"nothing"}); }), "UsageError");
  EXPECT_EQ(Thrown([&] { return mgs::Dot(one, one, {.acc = Accumulator::kKahan}); }), "UsageError");
  EXPECT_STREQ(mgs::UsageError("mine").what(), "mine");
}

}  // namespace
