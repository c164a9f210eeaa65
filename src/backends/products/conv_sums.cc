#include "backends/products/conv_sums.h"

#include <algorithm>

#include "kernels/integers/quad_dot.h"

namespace mgs {

ConvSums::ConvSums(const FixedLayer& layer) : layer_(layer) {
  constexpr size_t kLeastChannels = 16;  // with fewer, the transforms cost more than they save
  const LayerLayout& layout = *layer.layout;
  if (!layout.planes || layer.constants[0] == nullptr) return;
  const auto size = layout.planes->OutputOfPlain3x3();
  const size_t channels = layout.length / 9;
  if (size && channels % 2 == 0 && std::min(channels, layout.rows) >= kLeastChannels)
    conv_ = {layout.rows, channels, size->first, size->second};
}

const int16_t* ConvSums::WeightTerms() const {
  std::call_once(has_terms_, [&] {
    const LayerLayout& layout = *layer_.layout;
    const size_t groups = layout.channels / layout.rows;
    auto* terms = weight_terms_.Reserve<int16_t>(groups * conv_->weight_terms());
    for (size_t group = 0; group < groups; ++group) {
      TransformWeights(*conv_, layer_.constants[0] + group * layout.rows * layout.length,
                       terms + group * conv_->weight_terms());
    }
  });
  return weight_terms_.As<int16_t>();
}

const int32_t* ConvSums::Find(const LayerCodes& codes, LayerContext& context) const {
  if (!conv_ || context.isa == Isa::kReference || codes.data[0] != layer_.constants[0] ||
      FitsQuads(context.isa, codes.ranges) ||
      !conv_->IsExactFor(codes.ranges[0].Magnitude(), codes.ranges[1].Magnitude())) {
    return nullptr;
  }
  constexpr size_t kTilesInCache = 64;
  constexpr size_t kLeastRows = 24;
  const LayerLayout& layout = *layer_.layout;
  const WinogradConv& conv = *conv_;
  const size_t tile_rows = std::max<size_t>(kTilesInCache / conv.tile_columns(), 1);
  const size_t strips = CeilDiv(conv.tile_rows(), tile_rows);
  const size_t shares = CeilDiv<size_t>(context.threads(), strips * layout.products.size());
  const size_t rows = RoundUp(CeilDiv(conv.rows, shares), kLeastRows);
  const size_t parts = strips * CeilDiv(conv.rows, rows);
  const size_t stride = layout.live.size();
  const int16_t* terms = WeightTerms();
  auto* sums = context.exact_sums.Reserve<int32_t>(layout.products.size() * conv.rows * stride);
  ParallelFor(layout.products.size() * parts, context.threads(), [&](size_t index, int worker) {
    ThrowIfStopped();
    const LayerLayout::Product& product = layout.products[index / parts];
    const size_t first_row = index % parts / strips * rows;
    const size_t first_tile_row = index % strips * tile_rows;
    WinogradSums(context.isa, conv,
                 {first_row, std::min(rows, conv.rows - first_row), first_tile_row,
                  std::min(tile_rows, conv.tile_rows() - first_tile_row),
                  terms + product.first_channel / conv.rows * conv.weight_terms(),
                  codes.data[1] + product.lanes, sums + index / parts * conv.rows * stride, stride},
                 context.workers[worker].panel);
  });
  return sums;
}

}  // namespace mgs
