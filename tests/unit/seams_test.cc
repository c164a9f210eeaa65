// Back ends, cost models and tasks other than those that the library has.
#include "backends/cpu.h"
#include "cost/cost_model.h"
#include "engine/image_workers.h"
#include "numerics/settings.h"
#include "support.h"
#include "tasks/model_source.h"
#include "tasks/task.h"

namespace mgs {
namespace {

// Passes its work on to the CPU.
class CountingBackend : public Backend {
 public:
  std::unique_ptr<const PreparedLayer> Prepare(const FixedLayer& layer) const override {
    ++prepared;
    with_weights += layer.constants[0] != nullptr || layer.constants[1] != nullptr ? 1 : 0;
    return std::make_unique<CountingLayer>(CpuBackend().Prepare(layer), macs);
  }

  mutable size_t prepared = 0;
  mutable size_t with_weights = 0;
  mutable uint64_t macs = 0;

 private:
  class CountingLayer : public PreparedLayer {
   public:
    CountingLayer(std::unique_ptr<const PreparedLayer> cpu, uint64_t& total)
        : cpu_(std::move(cpu)), total_(total) {}

    Counts Run(const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
               LayerContext& context) const override {
      const Counts counts = cpu_->Run(numerics, codes, target, context);
      total_ += counts.macs;
      return counts;
    }

   private:
    std::unique_ptr<const PreparedLayer> cpu_;
    uint64_t& total_;
  };
};

TEST(Backend, PreparesEachLayerOnceAndMakesEveryProduct) {
  ModelSource model(kBundledModel, {});
  const auto network = model.NetworkFor({});
  const std::vector<float> values = Random(1).Floats(3 * kBundledImageSize, 2);
  const auto calibration =
      CalibrateNetwork(*network, FeedsOf(*network, values), {.bias_correction = false}, 1);
  const std::vector<Feed>& feeds = calibration->samples;
  for (const Format format : {Format::kInt, Format::kE4m3}) {
    const CountingBackend backend;
    const Device device{&backend, Isa::kReference, 1};
    const Emulation emulation(*network, SetUpLayers(*network, {format}), calibration.get(), device);
    ImageWorkers workers(*network, device.isa, 1, feeds.size());
    for (const Feed& feed : feeds) workers.Run(0, emulation, feed);
    EXPECT_EQ(backend.prepared, network->layers().size());
    EXPECT_EQ(backend.with_weights, backend.prepared);
    EXPECT_EQ(backend.macs, feeds.size() * kBundledMacs);
  }
}

class OverflowCost : public CostModel {
  Names names() const override { return {"cost", "costs"}; }
  std::optional<uint64_t> Price(const LayerActivity& activity) const override {
    if (!activity.numerics.counts) return {};
    return 1000 * activity.counts.overflows;
  }
};

TEST(Pricing, TakesAnotherModelAndKeepsTheAverageBits) {
  const Numerics numerics = Resolve({.acc_bits = 12});
  Pricing pricing;
  EXPECT_EQ(AvgBits(pricing.OfLayer(numerics, {.macs = 100, .overflows = 10})), 14);
  pricing.Add(std::make_shared<OverflowCost>());
  Totals totals;
  totals += pricing.OfLayer(numerics, {.macs = 100, .overflows = 10});
  totals += pricing.OfLayer(numerics, {.macs = 100});
  EXPECT_EQ(AvgBits(totals), 13);
  EXPECT_EQ(totals.PerMac(1), 50);

  totals += pricing.OfLayer(Resolve({.acc = Accumulator::kWide, .counts = false}), {.macs = 200});
  EXPECT_EQ(AvgBits(totals), 22.5);
  EXPECT_EQ(totals.PerMac(1), std::nullopt) << "one unknown price makes the total unknown";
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
