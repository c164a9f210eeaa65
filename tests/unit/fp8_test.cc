#include "numerics/formats.h"

#include <cmath>

#include "kernels/fp32/convert.h"
#include "numerics/settings.h"
#include "support.h"

namespace mgs {
namespace {

constexpr std::array kFp8Formats = {Format::kE4m3, Format::kE5m2};
constexpr std::array kFp8Policies = {Accumulator::kWide,     Accumulator::kMgs,
                                     Accumulator::kMgsClip,  Accumulator::kSequential,
                                     Accumulator::kPairwise, Accumulator::kKahan};

std::vector<int32_t> FiniteCodes(const Fp8Format& format) {
  std::vector<int32_t> codes;
  for (int32_t code = 0; code < 256; ++code) {
    if (std::isfinite(format.Decode(code))) codes.push_back(code);
  }
  return codes;
}

// By search, which shares nothing with the arithmetic under test.
double Nearest(const Fp8Format& format, double value) {
  const std::array<float, 256>& values = format.Values();
  int best = 0;
  for (int code = 1; code < 128 && std::isfinite(values[code]); ++code) {
    const double gain =
        std::abs(values[best] - std::abs(value)) - std::abs(values[code] - std::abs(value));
    if (gain > 0 || (gain == 0 && code % 2 == 0)) best = code;
  }
  return std::copysign(values[best], value);
}

TEST(Fp8, HasThePublishedValues) {
  EXPECT_EQ(FiniteCodes(kE4m3).size(), 254);
  EXPECT_EQ(FiniteCodes(kE5m2).size(), 248);
  EXPECT_EQ(kE4m3.Decode(0x7E), 448);
  EXPECT_EQ(kE4m3.Decode(0x01), 0x1p-9);
  EXPECT_EQ(kE5m2.Decode(0xFB), -57344);
  EXPECT_EQ(kE5m2.Decode(0x01), 0x1p-16);
  int gated = 0;
  for (int pair = 0; pair < 1 << 16; ++pair) {
    if (kE4m3.Field(pair >> 8) + kE4m3.Field(pair & 255) <= kE4m3.gate_limit) ++gated;
  }
  EXPECT_EQ(gated, 2560);
}

TEST(Fp8, CastsOfAllSumsAndProductsAreTheNearestValue) {
  for (const Format name : kFp8Formats) {
    const Fp8Format& format = Fp8Of(name);
    std::vector<float> values;
    for (const int32_t w : FiniteCodes(format)) {
      for (const int32_t x : FiniteCodes(format)) {
        values.push_back(format.Decode(w) * format.Decode(x));
        values.push_back(format.Decode(w) + format.Decode(x));
      }
    }
    std::vector<double> expected(values.size());
    std::ranges::transform(values, expected.begin(), [&](float x) { return Nearest(format, x); });
    for (const Isa isa : AllTargets()) {
      std::vector<int16_t> codes(values.size());
      ASSERT_TRUE(EncodeFp8(isa, format, values, 1, codes.data()));
      for (size_t i = 0; i < values.size(); ++i) {
        ASSERT_EQ(format.Values()[codes[i]], expected[i]) << values[i] << ", " << NameOf(isa);
      }
    }
  }
}

TEST(Fp8, RoundedProductsOfAllPairsFollowTheRule) {
  for (const Format name : kFp8Formats) {
    const Fp8Format& format = Fp8Of(name);
    const std::vector<int32_t> codes = FiniteCodes(format);
    const Matrix<int32_t> w{codes.size(), 1, codes};
    const Matrix<int32_t> x{1, codes.size(), codes};
    const DotResult result = Dot(w, x, {.format = name}, {"reference"});
    for (size_t i = 0; i < result.sums.values.size(); ++i) {
      const double exact =
          format.Decode(codes[i / codes.size()]) * format.Decode(codes[i % codes.size()]);
      ASSERT_EQ(result.sums.values[i],
                std::abs(exact) < format.tiny() ? 0 : Nearest(format, exact));
    }
    for (const Accumulator policy : kFp8Policies) {
      for (const int bits : {5, 9}) {
        ExpectAllTargetsEqualReference(w, x, {.format = name, .acc = policy, .acc_bits = bits});
      }
    }
  }
}

TEST(Fp8, KernelsEqualReferenceAtEveryWidthOnAwkwardShapes) {
  Random random(1);
  for (const Format name : kFp8Formats) {
    const Fp8Format& format = Fp8Of(name);
    for (const Accumulator policy : kFp8Policies) {
      for (int bits = format.min_acc_bits(); bits <= 12; ++bits) {
        for (int round = 0; round < 3; ++round) {
          // Codes from a narrow band with a usual sign make wide registers overflow too.
          const int32_t top = random.Between(1, format.Encode(format.max));
          const int32_t bottom = random.OneOf({0, top / 2, top - 1});
          const int32_t usual_sign = random.OneOf({0, kFp8SignBit});
          const auto code = [&] {
            return random.Between(bottom, top) | random.OneOf({0, usual_sign, usual_sign});
          };
          const size_t length = random.OneOf({1, 2, 7, 64, 65, 129, 700});
          const Numerics numerics{.format = name, .acc = policy, .acc_bits = bits};
          SCOPED_TRACE(fmt::format("{}, K = {}", Describe(numerics), length));
          const auto w = MakeMatrix(random.OneOf({1, 3, 7, 33}), length, code);
          ExpectAllTargetsEqualReference(
              w, MakeMatrix(length, random.OneOf({1, 17, w.rows > 7 ? 5 : 70}), code), numerics);
        }
      }
    }
  }
}

TEST(Fp8, KernelsEqualReferenceOnLongVectors) {
  constexpr size_t kLength = 100'000;
  Random random(2);
  for (const Format name : kFp8Formats) {
    const int32_t top = Fp8Of(name).Encode(Fp8Of(name).max);
    const auto code = [&] { return random.Between(0, top) | random.OneOf({0, kFp8SignBit}); };
    const auto w = MakeMatrix(1, kLength, code);
    const auto x = MakeMatrix(kLength, 2, code);
    for (const Accumulator policy : kFp8Policies) {
      for (const int bits : {5, 12}) {
        ExpectAllTargetsEqualReference(w, x, {.format = name, .acc = policy, .acc_bits = bits});
      }
    }
  }
}

TEST(Fp8, RefusesNanAndASumBeyondTheWideRegister) {
  const auto w = MakeMatrix(1, 10'000, [] { return 0x7E; });
  const auto x = MakeMatrix(10'000, 1, [] { return 0x7E; });
  for (const Isa isa : AllTargets()) {
    EXPECT_THAT([&] { Dot(w, x, {.format = Format::kE4m3}, {NameOf(isa)}); },
                FailsWith("wide register"));
  }
  EXPECT_THAT([&] { Dot(w, x, {.format = Format::kE5m2}); }, FailsWith("NaN or infinite"));
}

}  // namespace
}  // namespace mgs
