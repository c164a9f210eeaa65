#include "backends/products/hwc_codes.h"

namespace mgs {

LayerCodes HwcCodes::InOrderOf(const Numerics& numerics, LayerCodes codes,
                               LayerContext& context) const {
  const SumOrder order = codes.layout->OrderUnder(numerics);
  if (order.taps == 1) return codes;
  const size_t count = codes.layout->channels * order.length;
  const auto arrange = [&]<typename Code>(const Code* weights, Buffer& buffer) {
    order.Arrange<Code>({weights, count}, buffer.Reserve<Code>(count));
    return buffer.As<Code>();
  };
  std::call_once(is_made_, [&] {
    LayerLayout& layout = layout_.emplace(*codes.layout);
    layout.lane_offsets = order.Arranged(layout.lane_offsets);
    layout.taps = order.taps;
    if (weights_ != nullptr) arrange(weights_, arranged_);
  });
  codes.layout = &layout_.value();
  if (codes.are_long()) {
    codes.long_data[0] = arrange(codes.long_data[0], context.rows_by_tap);
  } else {
    codes.data[0] = codes.data[0] == weights_ ? arranged_.As<int16_t>()
                                              : arrange(codes.data[0], context.rows_by_tap);
  }
  return codes;
}

}  // namespace mgs
