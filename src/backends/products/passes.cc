#include "backends/products/passes.h"

namespace mgs {

LayerCodes PartsOf(const LayerCodes& whole, std::array<OperandPart, 2> parts,
                   std::array<CodeRange, 2> ranges, LayerContext& context) {
  const LayerLayout& layout = *whole.layout;
  using Product = LayerLayout::Product;
  const std::array counts = {
      std::ranges::max(layout.products, {}, &Product::rows).rows + layout.rows * layout.length,
      std::ranges::max(layout.products, {}, &Product::lanes).lanes +
          std::ranges::max(layout.lane_offsets) + layout.bands.back().first_lane +
          layout.bands.back().lanes};
  LayerCodes codes{&layout};
  for (const size_t side : {kRowOperand, kLaneOperand}) {
    auto* const to = context.halves[side].Reserve<int16_t>(counts[side]);
    const auto cut = [&, part = parts[side]](const auto* from) {
      std::transform(from, from + counts[side], to,
                     [=](int32_t code) { return static_cast<int16_t>(part.Of(code)); });
    };
    whole.are_long() ? cut(whole.long_data[side]) : cut(whole.data[side]);
    codes.data[side] = to;
    codes.ranges[side] = parts[side].Of(ranges[side]);
  }
  return codes;
}

void StoreTotals(std::span<const int64_t> totals, const LayerCodes& codes, const SumTarget& target,
                 LayerContext& context) {
  const LayerLayout& layout = *codes.layout;
  const auto store = [&]<typename Target>(const Target& to) {
    if constexpr (std::is_pointer_v<Target>) {
      std::ranges::copy(totals, to);
    } else {
      const auto finish = [&](const auto& slab, const SlabPlace& place, Buffer& /*panel*/) {
        for (size_t row = 0; row < slab.rows; ++row) {
          for (const LaneRun& run : place.runs) {
            std::copy_n(&totals[place.output + row * layout.outputs_per_row + run.output],
                        run.count, slab.Sums(row) + run.lane);
          }
        }
        place.Finish(context.isa, slab, to, codes.token_scales);
        return Counts{};
      };
      // The last pass's codes stand in for operands that nothing reads.
      ForEachSlab<float>(layout, context.halves[0].As<int16_t>(), context.halves[1].As<int16_t>(),
                         context, finish);
    }
  };
  std::visit(store, target);
}

}  // namespace mgs
