#include "program/program.h"

#include <algorithm>

#include "numerics/settings.h"
#include "util/fail.h"
#include "util/parallel.h"

namespace mgs {

bool MayStop(std::span<const LayerSetup> setups, const Wanted& wanted) {
  return !wanted.goes_past_infinite_sums &&
         std::ranges::any_of(setups, MayBeInfinite, &LayerSetup::numerics);
}

std::vector<Counts> Program::RunInPlace(const DeviceAddresses& /*tensors*/,
                                        std::span<const LayerSetup> /*setups*/) const {
  Fail("only --backend cuda takes tensors that lie on a device");
}

void ForEachBatch(const Program& program, size_t count, Speed speed,
                  const std::function<void(size_t first, size_t end, Workspace&)>& work) {
  const Crew crew = program.backend().CrewFor(program.network(), count, speed);
  ParallelFor(CeilDiv(count, crew.batch), static_cast<int>(crew.workspaces.size()),
              [&](size_t batch, int worker) {
                const size_t first = batch * crew.batch;
                work(first, std::min(first + crew.batch, count), *crew.workspaces[worker]);
              });
}

std::vector<BatchItem> Numbered(std::span<const Feed> samples) {
  std::vector<BatchItem> items;
  for (const Feed& feed : samples) items.push_back({&feed, items.size()});
  return items;
}

void RunEach(const Program& program, std::span<const BatchItem> items,
             std::span<const LayerSetup> setups, const Wanted& wanted, Speed speed,
             const std::function<void(size_t, Ran&)>& take) {
  ForEachBatch(program, items.size(), speed, [&](size_t first, size_t end, Workspace& workspace) {
    for (Ran& ran : program.Run(workspace, items.subspan(first, end - first), setups, wanted))
      take(first++, ran);
  });
}

}  // namespace mgs
