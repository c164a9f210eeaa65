#include <numeric>

#include "backends/choice.h"
#include "quantize/fitting/fit_weights.h"
#include "quantize/fitting/triangular.h"
#include "support.h"
#include "tasks/model/model_source.h"

namespace mgs {
namespace {

TEST(Triangular, SolvesAcrossBlocksWithTheSameBitsOnEveryTarget) {
  constexpr size_t kSize = 150;
  constexpr size_t kColumns = 5;
  const std::vector<float> roots = Random(1).Floats(kSize * kSize, 1);
  const std::vector<float> wanted = Random(2).Floats(kSize * kColumns, 1);
  std::vector<float> matrix(kSize * kSize), right(wanted.size());
  for (size_t i = 0; i < kSize; ++i) {
    for (size_t j = 0; j < kSize; ++j) {
      matrix[i * kSize + j] = std::inner_product(&roots[i * kSize], &roots[i * kSize] + kSize,
                                                 &roots[j * kSize], i == j ? 1.0F : 0.0F);
      for (size_t c = 0; c < kColumns; ++c)
        right[i * kColumns + c] += matrix[i * kSize + j] * wanted[j * kColumns + c];
    }
  }
  std::vector<std::vector<float>> solutions;
  for (const Isa isa : AllTargets()) {
    fitting::Matrix given(kSize, kSize), values(kSize, kColumns);
    std::ranges::copy(matrix, given[0]);
    std::ranges::copy(right, values[0]);
    fitting::Triangular factor;
    ASSERT_TRUE(factor.Factor(std::move(given), {isa, 1 + static_cast<int>(solutions.size())}));
    factor.Solve(isa, values.From(0, 0), kColumns);
    solutions.emplace_back(values[0], values[kSize]);
    EXPECT_TRUE(SameBits(solutions.back(), solutions.front())) << NameOf(isa);
  }
  EXPECT_THAT(solutions[0], testing::Pointwise(testing::FloatNear(1e-3F), wanted));
}

TEST(Triangular, RefusesAMatrixThatIsNotPositive) {
  fitting::Matrix matrix(2, 2);
  std::ranges::copy(std::array{1.0F, 2.0F, 2.0F, 1.0F}, matrix[0]);
  EXPECT_FALSE(fitting::Triangular().Factor(std::move(matrix), {Isa::kPortable, 1}));
}

TEST(FittedWeights, DependOnNoTargetNorThreadsNorMemory) {
  const std::shared_ptr<const Network> network = ModelSource(kBundledModel, {}).NetworkFor({});
  const auto calibration =
      CalibrateNetwork(*network, FeedsOf(*network, Random(1).Floats(3 * kBundledImageSize, 2)), {},
                       *BackendFor({.threads = 1}));
  const QuantizationSpec spec(SetUpLayers(*network, {.weight_bits = 4,
                                                     .act_bits = 5,
                                                     .weight_rounding = WeightRounding::kGptq,
                                                     .safe_bits = 12}));
  const auto fit = [&](fitting::Workers workers, uint64_t most_bytes) {
    QuantizedNetwork quantized(*network);
    std::vector<size_t> told;
    fitting::FitWeights(
        spec.layers, *calibration, workers,
        [&](size_t done, size_t /*total*/) { told.push_back(done); }, quantized, most_bytes);
    EXPECT_EQ(told.size(), network->layers().size());
    return quantized;
  };
  const QuantizedNetwork expected = fit({SimdTargets().front(), 1}, UINT64_MAX);
  // The limits keep no checkpoint, and only those of the later layers.
  uint64_t most_bytes = 0;
  for (const Isa isa : SimdTargets()) {
    const QuantizedNetwork found = fit({isa, 3}, std::exchange(most_bytes, 100'000));
    for (size_t index = 0; index < found.layers.size(); ++index) {
      const auto codes = [&](const QuantizedNetwork& of) {
        const QuantizedOperand& weights =
            of.layers[index]->operands[network->layers()[index].weight_side()];
        return std::span(weights.Codes<int16_t>(), weights.count);
      };
      EXPECT_TRUE(SameBits(codes(found), codes(expected))) << NameOf(isa);
      EXPECT_TRUE(SameBits(found.layers[index]->stage.scale, expected.layers[index]->stage.scale));
      EXPECT_TRUE(SameBits(found.layers[index]->stage.bias, expected.layers[index]->stage.bias));
    }
  }
}

}  // namespace
}  // namespace mgs
