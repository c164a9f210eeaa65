#include "study/sweep/sweep_screen.h"

#include <algorithm>

#include "study/loop/counted_subset.h"

namespace mgs {
namespace {

struct Standing {
  const Numerics& numerics;
  std::string policy;
  double avg_bits;
  Loss loss;
};

bool Outclasses(const Standing& rival, const Standing& point) {
  return rival.loss.upper < point.loss.lower && rival.avg_bits <= point.avg_bits &&
         rival.numerics.weight_bits <= point.numerics.weight_bits &&
         rival.numerics.act_bits <= point.numerics.act_bits && rival.policy == point.policy;
}

// A character for each point, after FP32's: '1' if it lives on.
std::string Survivors(const Task& task, std::span<const SweepPoint> points,
                      const Screening& so_far) {
  std::vector<Standing> standings;
  for (size_t i = 1; i <= points.size(); ++i) {
    standings.push_back({points[i - 1].numerics, PolicyOf(points[i - 1]),
                         AvgBits(so_far.totals[i].totals).value_or(0),
                         so_far.samples[i].images == 0
                             ? Loss()
                             : task.LossOf(so_far.totals[i].tally, so_far.samples[i], kZ99)});
  }
  // --max-loss gives the others in hundredths.
  const double scale = task.scoring().loss_unit == LossUnit::kDecibels ? 100 : 1;
  std::string flags = "1";
  for (const Standing& point : standings) {
    const auto outclasses = [&](const Standing& rival) { return Outclasses(rival, point); };
    const bool is_broken =
        point.loss.value > scale * kBrokenLoss && point.loss.lower > scale * kSurelyBrokenLoss;
    const bool is_hopeless = is_broken || std::ranges::any_of(standings, outclasses);
    flags += so_far.is_alive[flags.size()] && !is_hopeless ? '1' : '0';
  }
  return flags;
}

}  // namespace

Screening ScreenPoints(const Workload& workload, std::span<const SweepPoint> points,
                       const RunRound& run_round) {
  constexpr size_t kFirstRound = 8;
  constexpr size_t kLastRound = 128;
  Screening found(points.size() + 1);
  SweepTotals totals;
  totals.points = found.totals;
  for (size_t worth = kFirstRound; worth <= kLastRound; worth *= 2) {
    Dataset data = workload.OpenInputs();
    const size_t total = SamplesToSpreadOver(workload, data, "--quick");
    const size_t count = workload.task().SamplesWorth(worth);
    if (2 * count > total) break;
    std::set<size_t> added;
    for (const size_t position : SpreadPositions(total, count)) {
      if (found.positions.insert(position).second) added.insert(position);
    }
    if (added.empty()) continue;
    SampleLoop loop(workload, std::move(data));
    loop.Keep([&](size_t position) { return added.contains(position); });
    run_round(loop, found.is_alive, totals);
    found.totals = totals.points;
    for (size_t i = 0; i < found.samples.size(); ++i) {
      if (found.is_alive[i]) found.samples[i] = {totals.images, totals.labelled, {}};
    }
    const Ranks& ranks = workload.ranks();
    const std::string flags =
        ranks.FromRoot(ranks.is_root() ? Survivors(workload.task(), points, found) : "");
    for (size_t i = 0; i < flags.size(); ++i) found.is_alive[i] = flags[i] == '1';
  }
  return found;
}

}  // namespace mgs
