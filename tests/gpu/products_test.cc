// With MGS_TEST_GPU_ROUNDS, these take more shapes for each kernel.
#include "../unit/random_floats.h"
#include "device_support.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

class GpuProducts : public OnDevice {
 protected:
  // Equal errors alone would say little of a kernel.
  void TearDown() override { EXPECT_GE(with_sums_, with_errors_); }

  static int Rounds() {
    const char* rounds = std::getenv("MGS_TEST_GPU_ROUNDS");
    return rounds != nullptr ? std::stoi(rounds) : 6;
  }

  // Both give the same bits and counts, or the same error.
  template <typename Run>
  void ExpectEqualsReference(Run run) {
    const auto outcome = [&](const Execution& execution) {
      try {
        return std::pair<DotResult, std::string>(run(execution), "");
      } catch (const Error& error) {
        return std::pair<DotResult, std::string>({}, error.what());
      }
    };
    const auto expected = outcome({"reference", 1});
    const auto found = outcome({.threads = 1, .backend = TestedBackend()});
    ++(expected.second.empty() ? with_sums_ : with_errors_);
    EXPECT_EQ(found.second, expected.second);
    EXPECT_TRUE(SameBits(found.first.sums.values, expected.first.sums.values));
    EXPECT_EQ(found.first.counts, expected.first.counts);
  }

  template <typename Code>
  void ExpectOnRandomShape(const Numerics& numerics, Code code, int32_t zero_point = 0) {
    const size_t length = random_.OneOf({1, 2, 31, 32, 33, 100, 300});
    SCOPED_TRACE(fmt::format("{}, K = {}", Describe(numerics), length));
    const auto w = MakeMatrix(random_.OneOf({1, 8, 70}), length, code);
    const auto x = MakeMatrix(length, random_.OneOf({4, 32, 37}), code);
    ExpectEqualsReference(
        [&](const Execution& execution) { return Dot(w, x, numerics, execution, zero_point); });
  }

  int32_t Fp8Code(Format format, int32_t top) {
    const int32_t largest = Fp8Of(format).Encode(Fp8Of(format).max);
    return random_.Between(0, std::min(top, largest)) | random_.OneOf({0, 0, kFp8SignBit});
  }

  Random random_{1};
  int with_sums_ = 0;
  int with_errors_ = 0;
};

TEST_F(GpuProducts, IntegersEqualTheReference) {
  using enum Accumulator;
  for (const Accumulator policy : {kMgs, kCounter, kClip, kWrap, kWide, kAvx2}) {
    for (int round = 0; round < 3 * Rounds(); ++round) {
      const bool is_narrow = policy == kClip || policy == kWrap;
      const Numerics numerics{.acc = policy,
                              .acc_bits = random_.OneOf({4, 12, 16, 17, 20, 31, 32}),
                              .flush_every = is_narrow ? random_.OneOf({0, 0, 1, 7, 64}) : 0,
                              .wide_bits = policy == kWide ? random_.OneOf({0, 17, 32}) : 0};
      const int32_t least = random_.OneOf({-255, -20, 200});
      ExpectOnRandomShape(numerics, [&] { return random_.Between(least, 255); });
    }
  }
}

TEST_F(GpuProducts, StoredOperandsAndUncountedClippingEqualTheReference) {
  const Numerics numerics{
      .acc = Accumulator::kClip, .acc_bits = 15, .operands = Operands::kStored, .counts = false};
  for (int round = 0; round < Rounds(); ++round)
    ExpectOnRandomShape(
        numerics, [&] { return random_.Between(-128, 127); }, -100);
}

TEST_F(GpuProducts, ASumBeyondTheWideRegisterIsAnError) {
  const auto w = MakeMatrix(4, 33100, [] { return 255; });
  const auto x = MakeMatrix(33100, 1, [] { return 255; });
  EXPECT_THAT([&] { Dot(w, x, {.acc = Accumulator::kWide}, {.backend = TestedBackend()}); },
              FailsWith("does not fit the 32-bit wide register"));
}

TEST_F(GpuProducts, Fp8EqualsTheReference) {
  for (const Format format : {Format::kE4m3, Format::kE5m2}) {
    std::vector<int32_t> codes;
    for (int32_t code = 0; code < 256; ++code) {
      if (std::isfinite(Fp8Of(format).Decode(code))) codes.push_back(code);
    }
    for (const Accumulator policy : {Accumulator::kMgs, Accumulator::kWide}) {
      Numerics numerics{.format = format, .acc = policy};
      ExpectEqualsReference([&](const Execution& execution) {
        return Dot({codes.size(), 1, codes}, {1, codes.size(), codes}, numerics, execution);
      });
      for (int round = 0; round < 2 * Rounds(); ++round) {
        if (policy == Accumulator::kMgs) {
          numerics.acc_bits = random_.Between(Fp8Of(format).min_acc_bits(), 12);
          numerics.wide_bits = random_.OneOf({0, 0, 20});
        }
        const int32_t top = random_.OneOf({30, 60, 80, 127});
        ExpectOnRandomShape(numerics, [&] { return Fp8Code(format, top); });
      }
    }
  }
}

TEST_F(GpuProducts, Fp8BlocksEqualTheReference) {
  for (int round = 0; round < 6 * Rounds(); ++round) {
    const int size = random_.OneOf({1, 5, 32, 33, 70});
    const Numerics numerics{
        .format = random_.OneOf({Format::kE4m3, Format::kE5m2}),
        .acc = Accumulator::kBlock,
        .flush_every = size * random_.OneOf({0, 1, 2}),
        .block_size = size,
        .frac_bits = size > 32 ? random_.Between(26, 36) : random_.Between(1, 23),
        .sum_frac_bits = random_.Between(1, 23)};
    const int32_t top = random_.OneOf({30, 127});
    ExpectOnRandomShape(numerics, [&] { return Fp8Code(numerics.format, top); });
  }
}

// BF16 reaches FP32's subnormals and its infinity, where a device's own floats could not be
// trusted.
TEST_F(GpuProducts, FloatBlocksEqualTheReferenceAtBothEndsOfTheRange) {
  for (int round = 0; round < 8 * Rounds(); ++round) {
    const Format format = random_.OneOf({Format::kBf16, Format::kBf16, Format::kFp16});
    const Numerics numerics{
        .format = format, .acc = Accumulator::kH100, .flush_every = random_.OneOf({0, 16, 32})};
    const int32_t centre = random_.OneOf({0x300, 0x1C00, 0x1F00, 0x3F00, 0x5D00, 0x5E00});
    const auto code = [&] {
      const int32_t near =
          random_.Between(centre - 0x300, centre + 0x100) | random_.OneOf({0, 0x8000});
      return random_.OneOf({near, near, near, 0, random_.Between(0, 0x7F)});
    };
    const auto w = MakeMatrix(5, random_.OneOf({3, 16, 70}), code);
    const auto x = MakeMatrix(w.columns, 9, code);
    const Matrix<float> start{5, 9, random_.Floats(45, random_.OneOf({0.0F, 1e-39F, 1.0F, 3e38F}))};
    SCOPED_TRACE(fmt::format("{}, round {}", Describe(numerics), round));
    ExpectEqualsReference(
        [&](const Execution& execution) { return DotFrom(start, w, x, numerics, execution); });
  }
}

TEST_F(GpuProducts, TheOtherAddersAndSumFormatsEqualTheReference) {
  using enum Accumulator;
  using enum Format;
  const std::vector<Numerics> all = {
      {.format = kBf16, .acc = kMi100},
      {.format = kBf16, .acc = kMi250},
      {.format = kTf32, .acc = kMi300},
      {.format = kE5m2Fnuz, .acc = kMi300},
      {.format = kMxfp4, .acc = kB200Fp4},
      {.format = kE4m3, .acc = kH100, .sum_format = SumFormat::kFp16},
      {.format = kBf16, .acc = kBlock, .block_size = 3, .sum_format = SumFormatNamed("e8m7")},
      {.format = kBf16,
       .acc = kBlock,
       .block_size = 3,
       .rounding = Rounding::kTruncate,
       .sum_format = SumFormatNamed("e4m3")}};
  for (Numerics numerics : all) {
    for (int round = 0; round < 3 * Rounds(); ++round) {
      numerics.flush_every = BlockRuleOf(numerics).value().size * random_.OneOf({0, 0, 1, 3});
      ExpectOnRandomShape(numerics, OperandSource{random_, numerics.format});
    }
  }
}

TEST_F(GpuProducts, LanesEqualTheReference) {
  using enum Accumulator;
  for (int round = 0; round < 4 * Rounds(); ++round) {
    const Accumulator policy = random_.OneOf({kMgs, kCounter, kClip});
    const int lanes = random_.OneOf({3, 8, 64});
    const Numerics numerics{.acc = policy,
                            .acc_bits = random_.OneOf({9, 15, 32}),
                            .flush_every = policy == kClip ? lanes * random_.OneOf({0, 2}) : 0,
                            .lanes = lanes};
    ExpectOnRandomShape(numerics, [&] { return random_.Between(-128, 127); });
  }
}

// Without counts these have kernels of their own.
TEST_F(GpuProducts, UncountedFp8EqualsTheReference) {
  using enum Accumulator;
  for (int round = 0; round < 8 * Rounds(); ++round) {
    const Accumulator policy = random_.OneOf({kMgs, kH100, kH100, kAda, kKulisch});
    const Numerics numerics{
        .format = policy == kH100 ? random_.OneOf({Format::kE4m3, Format::kE5m2}) : Format::kE4m3,
        .acc = policy,
        .flush_every = policy == kAda ? 32 : 0,
        .counts = false};
    const int32_t top = random_.OneOf({9, 60, 127});
    ExpectOnRandomShape(numerics, [&] { return Fp8Code(numerics.format, top); });
  }
}

TEST(GpuRanks, TakeTurnsAmongTheDevicesOfTheBestKind) {
  const std::vector<gpu::ListedDevice> devices = {
      {{.kind = "GPU"}}, {{.kind = "GPU"}}, {{.kind = "CPU"}}};
  for (const size_t rank : {0, 1, 2, 3}) {
    setenv("OMPI_COMM_WORLD_LOCAL_RANK", std::to_string(rank).c_str(), 1);
    EXPECT_EQ(gpu::DefaultDevice(devices), rank % 2);
  }
  unsetenv("OMPI_COMM_WORLD_LOCAL_RANK");
}

}  // namespace
}  // namespace mgs
