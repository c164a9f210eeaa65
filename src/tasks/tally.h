// What scoring leaves of some samples. Tallies add up, so threads, ranks and journals need not know
// what they mean. The loop adds them in the order of the data set, so their totals do not depend on
// the threads or the ranks either. Each task uses the members that it needs.
#pragma once

#include <cstdint>
#include <span>
#include <tuple>
#include <vector>

#include "tasks/statistics/ratio.h"

namespace mgs {

struct Tally {
  // One sample, for a metric that is no sum.
  struct Row {
    double key;  // such as its label
    double result;
    double reference;
  };

  Tally& operator+=(const Tally& other);
  // As if there were `factor` times as many samples of the same kinds.
  Tally Times(double factor) const;

  // All but the sums, as whole numbers for a journal.
  std::vector<uint64_t> Details() const;
  // Fails unless they are such numbers.
  void SetDetails(std::span<const uint64_t> words);

  auto Fields() { return std::tie(sums, by_class, rows, distance, value, loss); }

  std::vector<uint64_t> sums;  // one for each of Task::TallyNames()
  std::vector<uint64_t> by_class;
  std::vector<Row> rows;
  double distance = 0;  // see Task::Distance()
  RatioSums value;      // for the metric
  RatioSums loss;       // and for its difference from the reference's
  double copies = 1;    // of each row, after Times()
};

}  // namespace mgs
