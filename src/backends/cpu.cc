#include "backends/cpu.h"

#include "backends/conv_sums.h"
#include "kernels/blocks/float_dot.h"
#include "kernels/fp8/fp8_dot.h"
#include "kernels/integers/int_dot.h"
#include "kernels/integers/long_dot.h"
#include "numerics/policy.h"

namespace mgs {
namespace {

// Only `dot` has addends, and all its lanes are live.
Addends AddendsAt(const LayerCodes& codes, const SlabPlace& place) {
  if (codes.addends == nullptr) return {};
  return [first = codes.addends + place.output + place.runs.front().output,
          stride = place.geometry.outputs_per_row](size_t row, size_t lane) {
    return first[row * stride + lane];
  };
}

// kernel(block, place, panel) sets a block's sums and returns its counts.
template <typename Sum, typename Code, typename Kernel>
Counts RunBlocks(const LayerCodes& codes, const std::array<const Code*, 2>& data,
                 const SumTarget& target, LayerContext& context, Kernel kernel) {
  const auto run = [&](const Slab<Code, Sum>& block, const SlabPlace& place, Buffer& panel) {
    const Counts counts = kernel(block, place, panel);
    StoreSums(context.isa, block, place, codes, target);
    return counts;
  };
  return ForEachSlab<Sum>(*codes.geometry, data[0], data[1], context, run);
}

Counts RunLongBlocks(const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
                     LayerContext& context) {
  const auto run = [&](const LongSlab& block, const SlabPlace& place, Buffer& panel) {
    const Counts counts = LongDot(numerics, block, codes.zero_points[0], codes.zero_points[1]);
    const auto store = [&]<typename Target>(const Target& to) {
      if constexpr (std::is_pointer_v<Target>) {
        place.CopySums(block, to);
      } else {
        const FloatSlab rounded{.rows = block.rows,
                                .sums = panel.Reserve<float>(block.rows * block.sum_stride),
                                .sum_stride = block.sum_stride};
        block.ForEachOutput([&](size_t row, size_t lane) {
          rounded.Sums(row)[lane] = static_cast<float>(block.Sums(row)[lane]);
        });
        place.Finish(context.isa, rounded, *to.stage, to.output, codes.token_scales);
      }
    };
    std::visit(store, target);
    return counts;
  };
  return ForEachSlab<int64_t>(*codes.geometry, codes.long_data[0], codes.long_data[1], context,
                              run);
}

class IntegerBlocks : public PreparedLayer {
 public:
  explicit IntegerBlocks(const FixedLayer& layer) : conv_sums_(layer) {}

 private:
  Counts Run(const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
             LayerContext& context) const override {
    if (codes.are_long()) return RunLongBlocks(numerics, codes, target, context);
    const int32_t* exact = UsesExactSums(numerics) ? conv_sums_.Find(codes, context) : nullptr;
    const auto kernel = [&](const IntSlab& block, const SlabPlace& place, Buffer& panel) {
      const std::vector<int16_t>& live = place.geometry.live;
      IntHints hints{.stride = live.size(),
                     .overflow_is_rare = context.overflow_is_rare,
                     .lane_codes = codes.ranges[1]};
      if (exact != nullptr) {
        const size_t row = place.output / place.geometry.outputs_per_row;
        hints.sums = exact + row * hints.stride + (block.live - live.data());
      }
      const Counts counts = IntDot(context.isa, numerics, codes.max_product(), block, panel, hints);
      SubtractZeroPoints(block, codes.zero_points[0], codes.zero_points[1]);
      return counts;
    };
    return RunBlocks<int32_t>(codes, codes.data, target, context, kernel);
  }

  const ConvSums conv_sums_;
};

class Fp8Blocks : public PreparedLayer {
  Counts Run(const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
             LayerContext& context) const override {
    const auto kernel = [&](const Fp8Slab& block, const SlabPlace& place, Buffer& panel) {
      if (!BlockRuleOf(numerics)) return Fp8Dot(context.isa, numerics, block, panel);
      return Fp8BlocksDot(context.isa, numerics, block, AddendsAt(codes, place), panel);
    };
    return RunBlocks<float>(codes, codes.data, target, context, kernel);
  }
};

class FloatBlocks : public PreparedLayer {
  Counts Run(const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
             LayerContext& context) const override {
    const auto kernel = [&](const FloatCodeSlab& block, const SlabPlace& place, Buffer& panel) {
      return FloatCodeDot(context.isa, numerics, block, AddendsAt(codes, place), panel);
    };
    return RunBlocks<float>(codes, codes.float_data, target, context, kernel);
  }
};

class Cpu : public Backend {
  std::unique_ptr<const PreparedLayer> Prepare(const FixedLayer& layer) const override {
    switch (FamilyOf(layer.format)) {
      case Family::kInteger:
        return std::make_unique<IntegerBlocks>(layer);
      case Family::kFp8:
        return std::make_unique<Fp8Blocks>();
      case Family::kFloat:
        return std::make_unique<FloatBlocks>();
      case Family::kFp32:
        break;
    }
    FailOnFormat(layer.format);
  }
};

}  // namespace

const Backend& CpuBackend() {
  static const Cpu cpu;
  return cpu;
}

}  // namespace mgs
