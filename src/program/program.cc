#include "program/program.h"

#include <algorithm>

#include "util/parallel.h"

namespace mgs {

void ForEachBatch(const Program& program, size_t count, Speed speed,
                  const std::function<void(size_t first, size_t end, Workspace&)>& work) {
  const Crew crew = program.backend().CrewFor(program.network(), count, speed);
  ParallelFor(CeilDiv(count, crew.batch), static_cast<int>(crew.workspaces.size()),
              [&](size_t batch, int worker) {
                const size_t first = batch * crew.batch;
                work(first, std::min(first + crew.batch, count), *crew.workspaces[worker]);
              });
}

std::vector<BatchItem> BatchOf(std::span<const Feed> samples, size_t first, size_t end) {
  std::vector<BatchItem> batch;
  for (size_t number = first; number < end; ++number) batch.push_back({&samples[number], number});
  return batch;
}

}  // namespace mgs
