#include "layers/cpu/handover.h"

#include <algorithm>

namespace mgs {

Handover::Handover(const LayerLayout& giver, const ConvPlanes& taker, CodeRule taker_rule)
    : rule(taker_rule),
      channel_size(taker.channel_size()),
      code_count(giver.outputs() / giver.outputs_per_row * channel_size),
      placements(giver.bands.size(), {.step = taker.placement().step}) {
  const size_t step = taker.placement().step;
  const auto first_output = [](const LayerLayout::Band& band) { return band.runs[0].output; };
  for (Placement::Line line : taker.placement().lines) {
    do {
      const auto band = std::ranges::upper_bound(giver.bands, line.from, {}, first_output) - 1;
      const LaneRun& run =
          std::ranges::upper_bound(band->runs, line.from, {}, &LaneRun::output)[-1];
      const size_t count = std::min(line.count, CeilDiv(run.output + run.count - line.from, step));
      placements[band - giver.bands.begin()].lines.push_back(
          {line.from - run.output + run.lane, line.to, count, count == line.count ? line.gap : 0});
      line = {line.from + count * step, line.to + count, line.count - count, line.gap};
    } while (line.count != 0);
  }
}

}  // namespace mgs
