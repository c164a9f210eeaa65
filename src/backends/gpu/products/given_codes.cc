#include "backends/gpu/products/given_codes.h"

#include <algorithm>

#include "numerics/settings.h"

namespace mgs::gpu {
namespace {

class GivenLayer : public PreparedLayer {
 public:
  GivenLayer(Gpu& gpu, const FixedLayer& fixed)
      : gpu_(gpu), on_cpu_(CpuMultiplier().Prepare(fixed)) {}

  Counts Run(const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
             LayerContext& context) const override {
    const LayerShape& shape = *codes.layout;
    if (!HasKernel(numerics, gpu_.abilities()) || !Arrangement::Fits(shape))
      return on_cpu_->Run(numerics, codes, target, context);
    // A MatMul has its channels in its lanes.
    ProductKind kind{numerics,
                     Goal::kSums,
                     {codes.ranges[1], codes.ranges[0]},
                     {codes.zero_points[1], codes.zero_points[0]},
                     shape.outputs_per_row,
                     shape.length,
                     1,
                     codes.addends != nullptr};
    const auto run = [&](const KernelChoice& choice) {
      return ExplainingMemory(gpu_.info(), [&] { return MultiplyGiven(gpu_, choice, codes); });
    };
    try {
      const KernelChoice choice = ChooseKernel(kind, gpu_.abilities());
      auto [sums, counts] = run(choice);
      std::ranges::copy(sums, std::get<double*>(target));
      kind.goal = Goal::kCounts;
      kind.numerics.wide_bits = 0;
      if (!choice.has_counts) counts += run(ChooseKernel(kind, gpu_.abilities())).counts;
      return counts += WorkOf(shape, numerics);
    } catch (const Fault&) {
      on_cpu_->Run(numerics, codes, target, context);
      gpu_.FailSelfTest("an error that it found");
    }
  }

 private:
  Gpu& gpu_;
  const std::unique_ptr<const PreparedLayer> on_cpu_;
};

class GivenMultiplier : public Multiplier {
 public:
  explicit GivenMultiplier(Gpu& gpu) : gpu_(gpu) {}

  std::unique_ptr<const PreparedLayer> Prepare(const FixedLayer& layer) const override {
    return std::make_unique<GivenLayer>(gpu_, layer);
  }

 private:
  Gpu& gpu_;
};

template <typename Sum>
std::vector<double> DownloadSums(Station& station, const Block& block, size_t count) {
  std::vector<Sum> sums(count);
  station.Download(block, std::array{std::as_writable_bytes(std::span(sums))});
  return {sums.begin(), sums.end()};
}

}  // namespace

GivenProduct MultiplyGiven(Gpu& gpu, const KernelChoice& choice, const LayerCodes& codes,
                           const Kernel* kernel) {
  const Arrangement arrangement(gpu, *codes.layout);
  const Goal goal = choice.kind.goal;
  const Format format = choice.kind.numerics.format;
  std::array<Block, 2> operands;
  for (const size_t operand : {kW, kX}) {
    const size_t side = arrangement.SideOf(operand);
    const void* given = codes.float_data[side];
    operands[operand] = UploadOperand(gpu, arrangement, operand, format, choice.coding,
                                      given != nullptr ? given : codes.data[side]);
  }
  Station station(gpu);
  const size_t count = codes.layout->outputs();
  const bool in_doubles = goal == Goal::kDoubles || goal == Goal::kExactDoubles;
  const Block& output =
      station.Scratch("sums", 0, count * (in_doubles ? sizeof(double) : sizeof(float)));
  if (codes.addends != nullptr)
    station.Upload(output, std::array{std::as_bytes(std::span(codes.addends, count))});
  GivenProduct found;
  Multiply(station, arrangement, choice,
           {.operands = {{{&operands[kW]}, {&operands[kX]}}},
            .samples = 1,
            .ending = {.ending = goal == Goal::kCounts ? kNoOutput : kRawSums, .constant_scale = 1},
            .output = &output,
            .take_counts = [&](size_t /*sample*/, const Counts& counts) { found.counts = counts; }},
           kernel);
  station.Finish();
  if (goal == Goal::kCounts) return found;
  const bool in_integers = goal == Goal::kSumBits || FamilyOf(format) == Family::kInteger;
  found.sums = (in_doubles    ? DownloadSums<double>
                : in_integers ? DownloadSums<int32_t>
                              : DownloadSums<float>)(station, output, count);
  return found;
}

std::shared_ptr<const Multiplier> MultiplierOn(Gpu& gpu) {
  return std::make_shared<GivenMultiplier>(gpu);
}

}  // namespace mgs::gpu
