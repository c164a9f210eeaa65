// The kernels that cut or offset their operands to suit an instruction.
#include "numerics/quantize.h"
#include "numerics/settings.h"
#include "support.h"

namespace mgs {
namespace {

// Its first element is the least of the range, and its last the largest, so the kernels see both.
Matrix<int32_t> MatrixIn(size_t rows, size_t columns, CodeRange range, bool is_extreme,
                         Random& random) {
  const int32_t favourite = random.OneOf({range.min, range.max});
  Matrix<int32_t> matrix = MakeMatrix(
      rows, columns, [&] { return is_extreme ? favourite : random.Between(range.min, range.max); });
  matrix.values.front() = range.min;
  matrix.values.back() = range.max;
  return matrix;
}

TEST(ExactProduct, EqualsReferenceForEachRangeOfBytes) {
  const std::vector<CodeRange> ranges = {{-128, 127}, {0, 255}, {-3, 252},
                                         {-255, 0},   {-7, 7},  {-128, 128}};
  Random random(1);
  for (const CodeRange of_w : ranges) {
    for (const CodeRange of_x : ranges) {
      for (int round = 0; round < 6; ++round) {
        const size_t rows = random.OneOf({1, 4, 6, 11, 70});
        const size_t length = random.OneOf({1, 2, 3, 4, 31, 32, 33, 290});
        const size_t columns = random.OneOf({4, 5, 17, 48, 65, 130});
        SCOPED_TRACE(
            fmt::format("{} x {} x {}, from {} and {}", rows, length, columns, of_w.min, of_x.min));
        ExpectAllTargetsEqualReference(MatrixIn(rows, length, of_w, round == 0, random),
                                       MatrixIn(length, columns, of_x, round == 0, random),
                                       {.acc = Accumulator::kWide});
      }
    }
  }
}

TEST(LongOperands, ExactSumsEqualReferenceWhereAStretchIsFull) {
  const std::vector<CodeRange> ranges = {{-255, 255},     {-2047, 2047},   {0, 8191},
                                         {-32767, 32767}, {-32768, 32767}, {-65535, 65535}};
  Random random(2);
  for (const CodeRange of_w : ranges) {
    for (const CodeRange of_x : ranges) {
      for (int round = 0; round < 4; ++round) {
        const size_t rows = random.OneOf({1, 2, 8, 19});
        const size_t length = round < 2 ? 600 : random.OneOf({1, 2, 3, 33, 257});
        const size_t columns = random.OneOf({1, 9, 33});
        SCOPED_TRACE(
            fmt::format("{} x {} x {}, from {} and {}", rows, length, columns, of_w.min, of_x.min));
        ExpectAllTargetsEqualReference(
            MatrixIn(rows, length, of_w, round % 2 == 0, random),
            MatrixIn(length, columns, of_x, round % 2 == 0, random),
            {.weight_bits = 16, .act_bits = 16, .acc = Accumulator::kWide});
      }
    }
  }
}

TEST(LongOperands, RegistersEqualReference) {
  using enum Accumulator;
  Random random(3);
  for (const Accumulator policy : {kMgs, kCounter, kClip, kWrap}) {
    for (int bits = 10; bits <= 32; ++bits) {
      Numerics numerics{.weight_bits = 16,
                        .act_bits = 16,
                        .acc = policy,
                        .acc_bits = bits,
                        .lanes = random.OneOf({1, 1, 3, 16})};
      if (Info(policy).may_flush)
        numerics.flush_every = numerics.lanes * random.OneOf({0, 0, 1, 5});
      if (HasWideRegister(numerics))
        numerics.wide_bits = random.OneOf({0, random.Between(bits, 40)});
      // A counter's register must hold every product.
      const int32_t top =
          (1 << (policy == kCounter ? (bits - 1) / 2
                                    : std::min(bits / 2 + random.Between(0, 1), 16))) -
          1;
      const size_t length = random.OneOf({1, 9, 70});
      SCOPED_TRACE(fmt::format("{}, K = {}, up to {}", Describe(numerics), length, top));
      ExpectAllTargetsEqualReference(
          MatrixIn(random.OneOf({1, 5, 35}), length, {-top, top}, false, random),
          MatrixIn(length, random.OneOf({1, 7, 40}), {-top, top}, false, random), numerics);
    }
  }
}

}  // namespace
}  // namespace mgs
