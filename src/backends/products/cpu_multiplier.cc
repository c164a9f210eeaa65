#include "backends/products/multiplier.h"

#include "backends/products/conv_sums.h"
#include "backends/products/hwc_codes.h"
#include "kernels/blocks/float_dot.h"
#include "kernels/fp8/fp8_dot.h"
#include "kernels/integers/int_dot.h"
#include "kernels/integers/long_dot.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

// Only `dot` has addends, and all its lanes are live.
Addends AddendsAt(const LayerCodes& codes, const SlabPlace& place) {
  if (codes.addends == nullptr) return {};
  return [first = codes.addends + place.output + place.runs.front().output,
          stride = place.layout.outputs_per_row](size_t row, size_t lane) {
    return first[row * stride + lane];
  };
}

// kernel(slab, place, panel) sets the sums of a slab or a stack, and returns its counts.
template <typename Sum, typename Code, typename Kernel>
Counts RunSlabs(const LayerCodes& codes, const std::array<const Code*, 2>& data,
                const SumTarget& target, LayerContext& context, Kernel kernel) {
  const auto run = [&](const Slab<Code, Sum>& slab, const SlabPlace& place, Buffer& panel) {
    const Counts counts = kernel(slab, place, panel);
    StoreSums(context.isa, slab, place, codes, target);
    return counts;
  };
  return ForEachSlab<Sum>(*codes.layout, data[0], data[1], context, run, Stacks::kWelcome);
}

// With the code that pads a Conv's input, which a model's own clipping may have left out.
OperandRanges WithPadding(OperandRanges ranges, const LayerCodes& codes) {
  const int32_t padding = codes.zero_points[kLaneOperand];
  CodeRange& lanes = ranges[kLaneOperand];
  lanes = {std::min(lanes.min, padding), std::max(lanes.max, padding)};
  return ranges;
}

Counts RunLongSlabs(const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
                    LayerContext& context) {
  const auto run = [&](const LongSlab& slab, const SlabPlace& place, Buffer& panel) {
    const Counts counts =
        LongDot(context.isa, numerics, WithPadding(codes.long_ranges, codes), slab, panel);
    SubtractZeroPoints(slab, codes.zero_points[0], codes.zero_points[1]);
    const auto store = [&]<typename Target>(const Target& to) {
      if constexpr (std::is_pointer_v<Target>) {
        place.CopySums(slab, to);
      } else {
        const FloatSlab rounded{.rows = slab.rows,
                                .sums = panel.Reserve<float>(slab.rows * slab.sum_stride),
                                .sum_stride = slab.sum_stride};
        for (size_t row = 0; row < slab.rows; ++row)
          RoundSums(context.isa, slab.Sums(row), slab.lanes, rounded.Sums(row));
        place.Finish(context.isa, rounded, to, codes.token_scales);
      }
    };
    std::visit(store, target);
    return counts;
  };
  return ForEachSlab<int64_t>(*codes.layout, codes.long_data[0], codes.long_data[1], context, run,
                              Stacks::kWelcome);
}

class IntegerLayer : public PreparedLayer {
 public:
  explicit IntegerLayer(const FixedLayer& layer) : conv_sums_(layer), hwc_(layer.constants[0]) {}

 private:
  Counts Run(const Numerics& numerics, const LayerCodes& by_k, const SumTarget& target,
             LayerContext& context) const override {
    const LayerCodes codes =
        DependsOnOrder(numerics) ? hwc_.InOrderOf(numerics, by_k, context) : by_k;
    if (codes.are_long()) return RunLongSlabs(numerics, codes, target, context);
    const int32_t* exact = UsesExactSums(numerics) ? conv_sums_.Find(by_k, context) : nullptr;
    const auto kernel = [&](const IntSlab& slab, const SlabPlace& place, Buffer& panel) {
      const std::vector<int16_t>& live = place.layout.live;
      IntHints hints{.stride = live.size(),
                     .overflow_is_rare = context.overflow_is_rare,
                     .codes = WithPadding(codes.ranges, codes)};
      if (exact != nullptr) {
        const size_t row = place.output / place.layout.outputs_per_row;
        hints.sums = exact + row * hints.stride + (slab.live - live.data());
      }
      const Counts counts = IntDot(context.isa, numerics, codes.max_product(), slab, panel, hints);
      SubtractZeroPoints(slab, codes.zero_points[0], codes.zero_points[1]);
      return counts;
    };
    return RunSlabs<int32_t>(codes, codes.data, target, context, kernel);
  }

  const ConvSums conv_sums_;
  const HwcCodes hwc_;
};

class Fp8Layer : public PreparedLayer {
  Counts Run(const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
             LayerContext& context) const override {
    const auto kernel = [&](const Fp8Slab& slab, const SlabPlace& place, Buffer& panel) {
      if (!BlockRuleOf(numerics)) return Fp8Dot(context.isa, numerics, slab, panel);
      return slab.Unstacked([&](const Fp8Slab& plain) {
        return Fp8BlocksDot(context.isa, numerics, plain, AddendsAt(codes, place), panel);
      });
    };
    return RunSlabs<float>(codes, codes.data, target, context, kernel);
  }
};

class FloatLayer : public PreparedLayer {
  Counts Run(const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
             LayerContext& context) const override {
    const auto kernel = [&](const FloatCodeSlab& slab, const SlabPlace& place, Buffer& panel) {
      return slab.Unstacked([&](const FloatCodeSlab& plain) {
        return FloatCodeDot(context.isa, numerics, plain, AddendsAt(codes, place), panel);
      });
    };
    return RunSlabs<float>(codes, codes.float_data, target, context, kernel);
  }
};

class Cpu : public Multiplier {
  std::unique_ptr<const PreparedLayer> Prepare(const FixedLayer& layer) const override {
    switch (FamilyOf(layer.format)) {
      case Family::kInteger:
        return std::make_unique<IntegerLayer>(layer);
      case Family::kFp8:
        return std::make_unique<Fp8Layer>();
      case Family::kFloat:
        return std::make_unique<FloatLayer>();
      case Family::kFp32:
        break;
    }
    FailOnFormat(layer.format);
  }
};

}  // namespace

const Multiplier& CpuMultiplier() {
  static const Cpu cpu;
  return cpu;
}

}  // namespace mgs
