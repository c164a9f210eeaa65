// Whole programs on a device, with every measurement that a study can ask for.
#include "backends/choice.h"
#include "backends/gpu/gpu_backend.h"
#include "device_support.h"
#include "numerics/settings.h"
#include "quantize/quantize.h"

namespace mgs {
namespace {

// A grouped Conv, `blocks` of a depthwise and a pointwise one with a Relu, attention and a linear
// layer.
std::unique_ptr<Network> MixedNetwork(int blocks) {
  Graph graph;
  Random random(3);
  const auto add = [&](const std::string& op, std::vector<ValueId> inputs, Shape shape,
                       Attributes attributes = {}) {
    const ValueId id = graph.AddValue("value");
    graph.values[id].shape = std::move(shape);
    graph.nodes.push_back({op, op, op, 17, std::move(inputs), {id}, std::move(attributes)});
    return id;
  };
  const auto weights = [&](const Shape& shape) {
    return graph.AddConstant("weights", Tensor::Floats(shape, random.Floats(Elements(shape), 1)));
  };
  ValueId last = graph.AddValue("input");
  graph.values[last].shape = {1, 18, 9, 7};
  graph.inputs = {last};
  const Shape shape = {1, 10, 5, 7};
  last = add("Conv", {last, weights({10, 9, 3, 2})}, shape,
             {{"group", int64_t{2}},
              {"pads", Shape{1, 0, 1, 2}},
              {"strides", Shape{2, 1}},
              {"dilations", Shape{1, 2}},
              {kFusedMin, 0.0F}});
  for (int block = 0; block < blocks; ++block) {
    last = add("Conv", {last, weights({10, 1, 3, 3})}, shape,
               {{"group", int64_t{10}}, {"pads", Shape(4, 1)}});
    last = add("Relu", {add("Conv", {last, weights({10, 10, 1, 1})}, shape)}, shape);
    graph.values[last].range.min = 0;
  }
  const ValueId turned = add("Transpose", {last}, {1, 10, 7, 5}, {{"perm", Shape{0, 1, 3, 2}}});
  last = add("Softmax", {add("MatMul", {last, turned}, {1, 10, 5, 5})}, {1, 10, 5, 5});
  graph.outputs = {add("MatMul", {last, weights({5, 6})}, {1, 10, 5, 6})};
  return std::make_unique<Network>(std::move(graph));
}

// The tested device, with less memory or other abilities.
class Metered : public gpu::Driver {
 public:
  struct Meter {
    std::atomic<size_t> limit = SIZE_MAX;
    std::atomic<size_t> used = 0;
    std::atomic<size_t> peak = 0;
  };

  explicit Metered(Meter& meter) : meter_(meter) {}

  gpu::Abilities abilities() const override { return real_->abilities(); }
  uint64_t FreeBytes() const override { return real_->FreeBytes(); }
  std::unique_ptr<gpu::Kernel> Build(const gpu::KernelText& text) const override {
    return real_->Build(text);
  }
  std::unique_ptr<gpu::Queue> NewQueue() const override {
    return std::make_unique<Unwrapping>(real_->NewQueue());
  }
  std::unique_ptr<gpu::Memory> Allocate(size_t bytes) const override {
    if (meter_.used + bytes > meter_.limit) throw gpu::OutOfMemory("the test allows no more");
    meter_.peak = std::max<size_t>(meter_.peak, meter_.used += bytes);
    return std::make_unique<Counted>(real_->Allocate(bytes), meter_, bytes);
  }

 private:
  struct Counted : gpu::Memory {
    Counted(std::unique_ptr<gpu::Memory> own, Meter& of, size_t size)
        : real(std::move(own)), meter(of), bytes(size) {}
    ~Counted() override { meter.used -= bytes; }

    std::unique_ptr<gpu::Memory> real;
    Meter& meter;
    size_t bytes;
  };

  struct Unwrapping : gpu::Queue {
    explicit Unwrapping(std::unique_ptr<gpu::Queue> own) : real(std::move(own)) {}
    static const gpu::Memory* Real(const gpu::Memory* memory) {
      return memory == nullptr ? nullptr : static_cast<const Counted*>(memory)->real.get();
    }
    void Upload(const gpu::Memory& to, gpu::SourceParts from) override {
      real->Upload(*Real(&to), from);
    }
    void Download(const gpu::Memory& from, gpu::TargetParts to) override {
      real->Download(*Real(&from), to);
    }
    void Launch(const gpu::KernelCall& call) override {
      std::vector<const gpu::Memory*> memories;
      std::ranges::transform(call.memories, std::back_inserter(memories), Real);
      real->Launch({call.kernel, call.groups, call.samples, memories, call.arguments});
    }
    void Finish() override { real->Finish(); }

    std::unique_ptr<gpu::Queue> real;
  };

  Meter& meter_;
  const std::unique_ptr<gpu::Driver> real_ = gpu::DeviceNamed(TestedBackend()).open();
};

class GpuPrograms : public OnDevice {
 protected:
  std::shared_ptr<const Backend> Device(const std::function<void(gpu::Abilities&)>& change = {},
                                        const Execution& host = {.threads = 1}) {
    auto driver = std::make_unique<Metered>(meter_);
    gpu::Abilities abilities = driver->abilities();
    if (change) change(abilities);
    return gpu::GpuBackend(
        gpu_.emplace(gpu::DeviceNamed(TestedBackend()), std::move(driver), abilities),
        BackendFor(host));
  }

  std::vector<Feed> Samples(size_t count, float size = 2) const {
    return FeedsOf(*network_,
                   Random(count).Floats(count * Elements(network_->input().shape), size));
  }

  // It is calibrated on smaller values than it gets, so that some codes and products saturate.
  Emulation Emulated(const Numerics& numerics, const Backend& backend) const {
    const QuantizationSpec spec(SetUpLayers(*network_, numerics));
    const auto calibration =
        CalibrateNetwork(*network_, Samples(2, 1), {CalibrationMethod::kMse}, backend, {&spec, 1});
    return Emulate(*network_, numerics, calibration.get(), backend);
  }

  void ExpectAllMeasurementsEqual(const Numerics& numerics, const Backend& device) {
    SCOPED_TRACE(Describe(Resolve(numerics)));
    const bool has_mgs = FamilyOf(numerics.format) != Family::kFloat;
    const size_t layers = network_->layers().size();
    const auto measure = [&](const Backend& backend) {
      const Emulation emulation = Emulated(numerics, backend);
      const std::unique_ptr<PairTotals> totals = emulation.program().NewPairTotals();
      Wanted wanted{
          .output = true, .is_nudged = true, .error_limit = 2, .pair_totals = totals.get()};
      for (const LayerSetup& setup : emulation.setups()) {
        wanted.layers.push_back({.mgs_widths = has_mgs ? std::vector{5, 7} : std::vector<int>(),
                                 .sum_bits = has_mgs,
                                 .pairs = true,
                                 .errors_under = {setup.numerics}});
      }
      std::pair<std::vector<Ran>, std::vector<PairCounts>> found = {
          emulation.RunAll(Numbered(feeds_), wanted), {}};
      for (size_t layer = 0; layer < layers; ++layer) found.second.push_back(totals->Take(layer));
      return found;
    };
    const auto [expected, expected_pairs] = measure(*cpu_);
    const auto [found, found_pairs] = measure(device);
    ExpectEqualRuns(found, expected);
    for (size_t layer = 0; layer < layers; ++layer) {
      SCOPED_TRACE(layer);
      EXPECT_TRUE(found_pairs[layer].counts == expected_pairs[layer].counts);
      for (size_t i = 0; i < feeds_.size(); ++i) {
        const LayerMeasured& ours = found[i].layers[layer];
        const LayerMeasured& theirs = expected[i].layers[layer];
        EXPECT_EQ(ours.survey.counts, theirs.survey.counts);
        EXPECT_TRUE(ours.survey.sum_bits == theirs.survey.sum_bits);
        EXPECT_TRUE(SameBits(ours.errors, theirs.errors));
      }
    }
  }

  static void ExpectEqualRuns(const std::vector<Ran>& found, const std::vector<Ran>& expected) {
    ASSERT_EQ(found.size(), expected.size());
    for (size_t i = 0; i < found.size(); ++i) {
      EXPECT_TRUE(SameBits(found[i].output, expected[i].output)) << i;
      EXPECT_EQ(found[i].counts, expected[i].counts) << i;
    }
  }

  static std::vector<Ran> Outputs(const Emulation& emulation, std::span<const Feed> feeds) {
    return emulation.RunAll(Numbered(feeds), {.output = true});
  }

  std::unique_ptr<Network> network_ = MixedNetwork(1);
  const std::vector<Feed> feeds_ = Samples(7);
  const std::shared_ptr<const Backend> cpu_ = BackendFor({.threads = 1});
  Metered::Meter meter_;
  std::optional<gpu::Gpu> gpu_;
};

TEST_F(GpuPrograms, MeasureIntegersAsTheCpuDoes) {
  const auto device = Device();
  ExpectAllMeasurementsEqual({.acc_bits = 12, .act_scale = ActScale::kToken}, *device);
  ExpectAllMeasurementsEqual({.acc = Accumulator::kClip,
                              .acc_bits = 14,
                              .operands = Operands::kStored,
                              .flush_every = 8,
                              .lanes = 4,
                              .k_order = KOrder::kHwc},
                             *device);
}

TEST_F(GpuPrograms, MeasureFp8AsTheCpuDoes) {
  ExpectAllMeasurementsEqual({.format = Format::kE4m3, .operands = Operands::kStored}, *Device());
}

TEST_F(GpuPrograms, MeasureFloatsWithGroupsAsTheCpuDoes) {
  const auto device = Device();
  for (const Format format : {Format::kBf16, Format::kMxfp6, Format::kMxint8, Format::kNvfp4}) {
    for (const MxGroups groups : {MxGroups::kAlongK, MxGroups::kChannels})
      ExpectAllMeasurementsEqual({.format = format, .acc = Accumulator::kWide, .mx_groups = groups},
                                 *device);
  }
}

TEST_F(GpuPrograms, WithoutDoublesTheHostTakesTheMeasurementsThatNeedThem) {
  ExpectAllMeasurementsEqual(
      {.acc_bits = 12}, *Device([](gpu::Abilities& abilities) { abilities.has_doubles = false; }));
}

TEST_F(GpuPrograms, TheTilesOfAGpuEqualTheCpu) {
  const auto device = Device([](gpu::Abilities& abilities) { abilities.is_cpu = false; });
  const Numerics numerics{.acc_bits = 12};
  const Emulation expected = Emulated(numerics, *cpu_);
  const Emulation found(device->Load(expected.program().quantized()), expected.setups());
  ExpectEqualRuns(Outputs(found, feeds_), Outputs(expected, feeds_));
}

TEST_F(GpuPrograms, TheInstructionsOfOlderGpusEqualTheCpu) {
  for (const int sm : {52, 80}) {
    if (gpu::Gpu::Named(TestedBackend()).abilities().sm < sm)
      GTEST_SKIP() << "it needs NVIDIA's sm_" << sm;
    const auto device = Device([&](gpu::Abilities& abilities) { abilities.sm = sm; });
    for (const Numerics& numerics :
         {Numerics{.acc = Accumulator::kWide},
          {.format = Format::kE4m3, .acc = Accumulator::kH100, .counts = false}})
      ExpectEqualRuns(Outputs(Emulated(numerics, *device), feeds_),
                      Outputs(Emulated(numerics, *cpu_), feeds_));
  }
}

TEST_F(GpuPrograms, TransfersDoNotGrowWithTheLayers) {
  const auto device = Device();
  for (const int blocks : {1, 6}) {
    network_ = MixedNetwork(blocks);
    const Emulation emulation = Emulated({.acc_bits = 12}, *device);
    const Wanted wanted{
        .output = true,
        .layers = std::vector(network_->layers().size(), LayerWanted{.mgs_widths = {9, 10}})};
    emulation.RunAll(Numbered(feeds_), wanted);  // which uploads the weights
    const uint64_t before = gpu_->transfers;
    emulation.RunAll(Numbered(feeds_), wanted);
    EXPECT_EQ(gpu_->transfers - before, 3) << "the inputs, the counts and the outputs";
  }
}

TEST_F(GpuPrograms, MemoryDoesNotGrowWithTheDataSet) {
  const auto device = Device({}, {.threads = 1, .batch = 3});
  const Emulation emulation = Emulated({.acc_bits = 12}, *device);
  Outputs(emulation, feeds_);
  meter_.peak = 0;
  const size_t used = meter_.used;
  Outputs(emulation, Samples(40));
  EXPECT_EQ(meter_.used, used);
  EXPECT_LE(meter_.peak, used);
}

TEST_F(GpuPrograms, TooLittleMemoryGivesASmallerBatchAndThenAnError) {
  const std::vector<Feed> feeds = Samples(16);
  const auto device = Device({}, {.threads = 2, .batch = 8});
  const Emulation emulation = Emulated({.acc_bits = 12}, *device);
  const size_t before = meter_.used;
  Outputs(emulation, {feeds.data(), 1});
  meter_.limit = meter_.used + (meter_.used - before) / 2;
  ExpectEqualRuns(Outputs(emulation, feeds), Outputs(Emulated({.acc_bits = 12}, *cpu_), feeds));
  meter_.limit = 1;
  EXPECT_THAT([&] { Outputs(Emulated({.acc_bits = 12}, *device), feeds); },
              FailsWith("is out of memory"));
}

TEST_F(GpuPrograms, AValueThatIsNotFiniteGivesTheErrorOfTheCpu) {
  const auto device = Device();
  const Emulation emulation = Emulated({.acc_bits = 12}, *device);
  std::vector<Feed> feeds = Samples(4);
  feeds[2][0].floats()[100] = NAN;
  EXPECT_THAT([&] { Outputs(emulation, feeds); },
              FailsWith("Conv 'Conv': an operand is NaN or infinite"));
  const QuantizationSpec spec(emulation.setups());
  EXPECT_THAT(
      [&] {
        CalibrateNetwork(*network_, std::move(feeds), {}, *device, {&spec, 1});
      },
      FailsWith("Conv 'Conv': an operand is NaN or infinite"));
  ExpectEqualRuns(Outputs(emulation, feeds_), Outputs(Emulated({.acc_bits = 12}, *cpu_), feeds_));
}

}  // namespace
}  // namespace mgs
