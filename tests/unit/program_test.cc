// The contract of program/program.h, on every back end that this machine has.
#include "api/single_layer.h"
#include "backends/choice.h"
#include "cost/totals.h"
#include "numerics/settings.h"
#include "quantize/quantize.h"
#include "study/workload/program_cache.h"
#include "support.h"
#include "tasks/model/model_source.h"
#include "tasks/task.h"

namespace mgs {
namespace {

class Programs : public testing::Test {
 protected:
  std::shared_ptr<const CalibrationData> Calibrated(std::span<const QuantizationSpec> specs = {},
                                                    CalibrationSettings settings = {}) const {
    return CalibrateNetwork(*network_, FeedsOf(*network_, values_), settings, *cpu_, specs);
  }
  QuantizationSpec SpecOf(const Numerics& numerics) const {
    return QuantizationSpec(SetUpLayers(*network_, numerics));
  }
  size_t layers() const { return network_->layers().size(); }

  const std::shared_ptr<const Network> network_ = ModelSource(kBundledModel, {}).NetworkFor({});
  const std::vector<float> values_ = Random(1).Floats(3 * kBundledImageSize, 2);
  const std::vector<Feed> feeds_ = FeedsOf(*network_, values_);
  const std::vector<BatchItem> items_ = Numbered(feeds_);
  const std::shared_ptr<const Backend> cpu_ = BackendFor({.threads = 1});
};

TEST_F(Programs, OneQuantizedNetworkGivesEachSampleItsOwnResultsOnEveryBackEnd) {
  const std::vector<LayerSetup> setups = SetUpLayers(*network_, {.acc_bits = 12});
  const QuantizedNetwork quantized =
      QuantizeNetwork(*network_, QuantizationSpec(setups), Calibrated().get(), *cpu_);
  const size_t outputs = network_->layers()[1].shape.outputs();
  Wanted wanted{.output = true, .layers = std::vector<LayerWanted>(layers()), .error_limit = 2};
  wanted.layers[1] = {.mgs_widths = {10, 12},
                      .sum_bits = true,
                      .errors_under = {Resolve({.acc = Accumulator::kClip, .acc_bits = 12})},
                      .dots = {5, 2 * outputs, 2 * outputs + 7}};
  const auto run = [&](const Backend& backend, size_t first, size_t end) {
    const Crew crew = backend.CrewFor(*network_, 1, Speed::kAsAsked);
    return backend.Load(quantized)->Run(
        *crew.workspaces[0], std::span(items_).subspan(first, end - first), setups, wanted);
  };
  std::vector<Ran> alone;
  for (size_t i = 0; i < feeds_.size(); ++i) alone.push_back(run(*cpu_, i, i + 1).at(0));

  for (const Execution& execution : AllExecutions()) {
    SCOPED_TRACE(execution.isa + " " + execution.backend);
    const std::vector<Ran> together = run(*BackendFor(execution), 0, feeds_.size());
    for (size_t i = 0; i < feeds_.size(); ++i) {
      const LayerMeasured& found = together.at(i).layers[1];
      const LayerMeasured& expected = alone[i].layers[1];
      EXPECT_TRUE(SameBits(together[i].output, alone[i].output));
      EXPECT_EQ(together[i].counts, alone[i].counts);
      EXPECT_EQ(found.survey.counts, expected.survey.counts);
      EXPECT_EQ(found.survey.counts.at(1), together[i].counts[1]);
      EXPECT_TRUE(found.survey.sum_bits == expected.survey.sum_bits);
      EXPECT_TRUE(SameBits(found.errors, expected.errors));
      EXPECT_EQ(found.errors.size(), i < 2 ? 1 : 0);
      EXPECT_EQ(found.dots.x, expected.dots.x);
      EXPECT_EQ(found.dots.x.size(), (std::array{1, 0, 2}[i] * network_->layers()[1].shape.length));
    }
  }
}

TEST_F(Programs, GiveNothingThatWasNotWanted) {
  const Ran ran = Emulate(*network_, {}, Calibrated().get(), *cpu_).RunAll(items_, {}).at(0);
  EXPECT_TRUE(ran.output.empty() && ran.layers.empty() && ran.step_times.empty());
  EXPECT_EQ(TotalsOf(SetUpLayers(*network_, {}), ran.counts).counts.macs, kBundledMacs);
}

TEST_F(Programs, ListedDotProductsAddUpToTheListedSums) {
  Wanted wanted{.layers = std::vector<LayerWanted>(layers(), {.dots = {3}, .tensors = true})};
  const Ran ran = Emulate(*network_, {}, Calibrated().get(), *cpu_).RunAll(items_, wanted).at(0);
  for (const LayerMeasured& layer : ran.layers) {
    const ListedDots& dot = layer.dots;
    EXPECT_EQ(std::inner_product(dot.w.begin(), dot.w.end(), dot.x.begin(), 0),
              layer.tensors.sums.at(3));
  }
}

TEST_F(Programs, CalibratingAbreastSavesAPassAndChangesNothing) {
  const std::array specs = {SpecOf({.weight_bits = 4, .operands = Operands::kAuto}),
                            SpecOf({.format = Format::kE4m3})};
  const auto abreast = Calibrated(specs);
  const auto one_by_one = Calibrated();
  for (const QuantizationSpec& spec : specs) {
    const QuantizedNetwork first = QuantizeNetwork(*network_, spec, abreast.get(), *cpu_);
    const QuantizedNetwork second = QuantizeNetwork(*network_, spec, one_by_one.get(), *cpu_);
    for (size_t index = 0; index < layers(); ++index) {
      EXPECT_FALSE(first.layers[index]->bias_errors.empty());
      EXPECT_EQ(first.layers[index]->numerics, second.layers[index]->numerics);
      EXPECT_TRUE(SameBits(first.layers[index]->stage.bias, second.layers[index]->stage.bias));
      EXPECT_TRUE(SameBits(first.layers[index]->stage.scale, second.layers[index]->stage.scale));
    }
  }
  EXPECT_EQ(abreast->passes, 1);
  EXPECT_EQ(one_by_one->passes, 3);
}

TEST_F(Programs, AreKeptByWhatQuantizingReads) {
  const auto calibration = Calibrated({}, {.bias_correction = false});
  ProgramCache cache;
  int made = 0;
  const auto find = [&](const QuantizationSpec& spec) {
    cache.Find(spec, *cpu_, [&] {
      ++made;
      return QuantizeNetwork(*network_, spec, calibration.get(), *cpu_);
    });
    return made;
  };
  EXPECT_EQ(find(SpecOf({.acc_bits = 12})), 1);
  EXPECT_EQ(find(SpecOf({.weight_bits = 5})), 2);
  EXPECT_EQ(find(SpecOf({.acc = Accumulator::kClip, .acc_bits = 17})), 2);
  EXPECT_EQ(find(QuantizationSpec(SetUpLayers(*network_, {}), CalibrationMethod::kMse)), 3);
  // FP8 is scaled in one way for rounded products, and in another for exact ones.
  EXPECT_EQ(find(SpecOf({.format = Format::kE4m3})), 4);
  EXPECT_EQ(find(SpecOf({.format = Format::kE4m3, .acc = Accumulator::kWide})), 5);
}

// PyTorch's layers go this way, and their own tests need PyTorch.
TEST(SingleLayers, GiveEachSampleItsOutputs) {
  const std::vector<float> weights = {1, 2, 3, 4, 5, 6};
  const SingleLayer layer{.node = {.name = "layer", .op = "MatMul"},
                          .weights = std::make_shared<Tensor>(Tensor::Floats({3, 2}, weights)),
                          .bias = {10, 20},
                          .input_shape = {1, 3}};
  const std::vector<float> samples = {1, 0, 0, 1, 1, 1};
  const SingleLayer::Result result = layer.Run(layer.Calibrate(samples), samples);
  EXPECT_EQ(result.shape, Shape({1, 2}));
  EXPECT_THAT(result.outputs,
              testing::Pointwise(testing::FloatNear(0.1F), std::vector<float>{11, 22, 19, 32}));
  EXPECT_EQ(result.total.counts.macs, 12);
}

TEST(Totals, HaveNoBitsOnceSomeAreUnknown) {
  const Numerics numerics = Resolve({.acc_bits = 12});
  Totals totals;
  totals += TotalsOf(numerics, {.macs = 100, .overflows = 10, .additions = 100});
  totals += TotalsOf(numerics, {.macs = 100, .additions = 100});
  EXPECT_EQ(AvgBits(totals), 13);
  totals += TotalsOf(Resolve({.acc = Accumulator::kWide, .counts = false}),
                     {.macs = 200, .additions = 200});
  EXPECT_EQ(AvgBits(totals), 22.5);
  totals += TotalsOf(Resolve({.counts = false}), {.macs = 1, .additions = 1});
  EXPECT_EQ(AvgBits(totals), std::nullopt);
}

TEST(Metrics, TheHeadlineIsTheFirstThatHasAValue) {
  const Metrics metrics = {{"top1", "top-1", {}},
                           {"perplexity", "perplexity", 20, Metric::Unit::kNumber}};
  EXPECT_EQ(Headline(metrics).Text(), "20.00");
  EXPECT_EQ(ValueOf(metrics, "top1"), std::nullopt);
  EXPECT_THAT([] { Headline({{"top1", "top-1", {}}}); }, FailsWith("no result to rank by"));
}

}  // namespace
}  // namespace mgs
