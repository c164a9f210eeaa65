#include <cmath>
#include <numeric>

#include "graph/tensor.h"
#include "kernels/fp32/convert.h"
#include "kernels/fp32/elementwise.h"
#include "kernels/fp32/plain_dot.h"
#include "kernels/fp32/reductions.h"
#include "layers/cpu/slabs.h"
#include "ops/op.h"
#include "support.h"

namespace mgs {
namespace {

// Expects compute(isa) to give the same bits on all targets, and returns them.
template <typename Compute>
auto OnAllTargets(Compute compute) {
  auto expected = compute(Isa::kReference);
  for (const Isa isa : SimdTargets()) {
    const auto result = compute(isa);
    EXPECT_TRUE(SameBits(result, expected)) << NameOf(isa);
  }
  return expected;
}

TEST(FloatKernels, FunctionsAreAccurateAndTheSameEverywhere) {
  const std::vector<std::pair<Unary, double (*)(double)>> functions = {
      {Unary::kExp, [](double x) { return std::exp(x); }},
      {Unary::kTanh, [](double x) { return std::tanh(x); }},
      {Unary::kErf, [](double x) { return std::erf(x); }},
      {Unary::kSigmoid, [](double x) { return 1 / (1 + std::exp(-x)); }},
      {Unary::kGelu, [](double x) { return x / 2 * (1 + std::erf(x / std::sqrt(2))); }},
      {Unary::kGeluTanh,
       [](double x) {
         return x / 2 * (1 + std::tanh(std::sqrt(2 / M_PI) * (x + 0.044715 * x * x * x)));
       }},
      {Unary::kHardSwish, [](double x) { return x * std::clamp(x + 3, 0.0, 6.0) / 6; }}};
  Random random(1);
  for (const float magnitude : {1e-3F, 1.0F, 6.0F, 87.0F}) {
    const std::vector<float> inputs = random.Floats(1001, magnitude);
    for (const auto& function : functions) {
      const auto results = OnAllTargets([&](Isa isa) {
        std::vector<float> outputs(inputs.size());
        ApplyUnary(isa, {function.first}, inputs, outputs.data());
        return outputs;
      });
      for (size_t i = 0; i < inputs.size(); ++i) {
        const double exact = function.second(inputs[i]);
        ASSERT_NEAR(results[i], exact,
                    2e-6 * std::max<double>(std::abs(exact), std::min(magnitude, 1.0F)))
            << static_cast<int>(function.first) << " of " << inputs[i];
      }
    }
  }
}

TEST(FloatKernels, ExpHandlesItsExtremes) {
  for (const Isa isa : SimdTargets()) {
    std::vector<float> values = {-INFINITY, -1e30F, 0, 88.7F, 100, NAN};
    ApplyUnary(isa, {Unary::kExp}, values, values.data());
    EXPECT_THAT(values, testing::ElementsAre(0, 0, 1, testing::FloatEq(std::exp(88.7F)), INFINITY,
                                             testing::IsNan()));
  }
}

TEST(FloatKernels, ReductionsAreTheSameEverywhere) {
  Random random(2);
  for (const size_t count : {1, 15, 16, 17, 197, 1000}) {
    const std::vector<float> values = random.Floats(count, 100);
    const auto results = OnAllTargets([&](Isa isa) {
      return std::array{SumOf(isa, values), SumOfSquares(isa, values), MaxOf(isa, values)};
    });
    EXPECT_NEAR(results[0], std::accumulate(values.begin(), values.end(), 0.0), 0.01);
    EXPECT_NEAR(results[1] / std::inner_product(values.begin(), values.end(), values.begin(), 0.0),
                1, 1e-5);
    EXPECT_EQ(results[2], std::ranges::max(values));
  }
}

TEST(FloatKernels, DotProductsAreTheSameEverywhere) {
  Random random(3);
  for (int round = 0; round < 30; ++round) {
    const int64_t rows = random.Between(1, 20);
    const int64_t length = random.Between(1, 70);
    const int64_t lanes = random.Between(1, 140);
    const Tensor a = Tensor::Floats({rows, length}, random.Floats(rows * length, 1));
    const Tensor b = Tensor::Floats({length, lanes}, random.Floats(length * lanes, 1));
    const LayerLayout layout = LayerLayout(MatMulShape(a.shape(), b.shape()));
    const OutputStage stage{random.Floats(lanes, 2), random.Floats(lanes, 1), {-1, 3}};
    OnAllTargets([&](Isa isa) {
      LayerContext context(isa, 1);
      std::vector<float> outputs(rows * lanes);
      ForEachSlab<float>(layout, a.floats().data(), b.floats().data(), context,
                         [&](const FloatSlab& slab, const SlabPlace& place, Buffer& panel) {
                           FloatDot(isa, slab, panel);
                           place.Finish(isa, slab, {&stage, outputs.data()});
                           return Counts{};
                         });
      return outputs;
    });
  }
}

TEST(FloatKernels, SkippingZerosChangesNoBitOrGivesUp) {
  enum class Case { kUsual, kInfiniteWeight, kNegativeZero };
  Random random(7);
  for (int round = 0; round < 18; ++round) {
    const auto kind = static_cast<Case>(round % 3);
    const int64_t rows = random.OneOf({48, 64, 112});
    const int64_t length = random.OneOf({64, 65, 97, 200});
    const int64_t lanes = random.OneOf({32, 49, 70});
    Buffer w_buffer;
    Buffer x_buffer;
    auto* w = w_buffer.Reserve<float>(rows * length);
    auto* x = x_buffer.Reserve<float>(length * lanes);
    std::ranges::copy(random.Floats(rows * length, 2), w);
    std::ranges::transform(random.Floats(length * lanes, 2), x, [&](float value) {
      return random.OneOf({value, 0.0F, 0.0F, -0.0F});
    });
    if (kind == Case::kInfiniteWeight) w[length - 1] = INFINITY;
    if (kind == Case::kNegativeZero) {
      for (int64_t k = 0; k < length; ++k) x[k * lanes] = 0;
      w[0] = -1e-30F;
      x[0] = 1e-30F;
    }
    const LayerLayout layout = LayerLayout(MatMulShape({rows, length}, {length, lanes}));
    OnAllTargets([&](Isa isa) {
      LayerContext context(isa, 1);
      std::vector<float> sums(layout.outputs());
      ForEachSlab<float, float>(
          layout, w, x, context, [&](const FloatSlab& slab, const SlabPlace& place, Buffer& panel) {
            EXPECT_EQ(SparseFloatDot(isa, slab, panel), kind == Case::kUsual) << NameOf(isa);
            FloatDot(isa, slab, panel);
            place.CopySums(slab, sums.data());
            return Counts{};
          });
      std::ranges::replace_if(
          sums, [](float sum) { return std::isnan(sum); }, NAN);
      return sums;
    });
  }
}

TEST(FloatKernels, QuantizingRoundsHalfToEvenAndClamps) {
  std::vector<float> values = {0.25F, 0.75F, 1.25F, -0.25F, -0.75F, 1e30F, -1e30F};
  for (const float value : Random(4).Floats(500, 70)) values.push_back(value);
  const auto codes = OnAllTargets([&](Isa isa) {
    std::vector<int16_t> found(values.size());
    EXPECT_TRUE(QuantizeValues(isa, values, 0.5F, CodeRange::Symmetric(8), found.data()));
    return found;
  });
  EXPECT_THAT(std::vector(codes.begin(), codes.begin() + 7),
              testing::ElementsAre(0, 2, 2, 0, -2, 127, -127));
}

TEST(FloatKernels, QuantizingNoticesWhatIsNotFinite) {
  for (const Isa isa : AllTargets()) {
    for (size_t position = 0; position < 37; ++position) {
      std::vector<float> values(37);
      std::vector<int16_t> codes(37);
      values[position] = position % 2 == 0 ? NAN : -INFINITY;
      EXPECT_FALSE(QuantizeValues(isa, values, 1, CodeRange::Unsigned(8), codes.data()));
    }
  }
}

TEST(Pools, EqualTheReferenceOnEveryTarget) {
  Random random(9);
  const Graph graph;
  for (int round = 0; round < 300; ++round) {
    Node node{.op = round % 2 == 0 ? "MaxPool" : "AveragePool", .outputs = {0}};
    const auto two = [&](std::initializer_list<int64_t> choices) {
      return Shape{random.OneOf(choices), random.OneOf(choices)};
    };
    const Shape pads = two({0, 1, 2});
    node.attributes = {{"kernel_shape", two({3, 4})},
                       {"strides", two({1, 2, 2, 3})},
                       {"dilations", two({1, 1, 2})},
                       {"pads", Shape{pads[0], pads[1], pads[1], pads[0]}},
                       {"ceil_mode", random.OneOf<int64_t>({0, 1})}};
    const Shape shape = {1, 2, 7, random.OneOf({7, 16, 33, 70})};
    std::vector<float> values = random.Floats(Elements(shape), 1);
    for (float& value : values) value = random.OneOf({value, value, 0.0F, -0.0F});
    if (node.op == "MaxPool") values[random.Between(0, 90)] = NAN;
    const Tensor input = Tensor::Floats(shape, values);
    const auto pool = [&](Isa isa) {
      Tensor output;
      const std::vector<const Tensor*> inputs = {&input};
      const std::vector<Tensor*> outputs = {&output};
      Operators().at(node.op)({graph, node, inputs, outputs, isa, false, 1});
      return output;
    };
    const Tensor expected = pool(Isa::kReference);
    for (const Isa isa : SimdTargets())
      ASSERT_TRUE(pool(isa).HasSameBits(expected)) << round << " " << NameOf(isa);
  }
}

}  // namespace
}  // namespace mgs
