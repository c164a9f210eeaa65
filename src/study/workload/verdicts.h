// What `sweep` and `recommend` share about their limit, and about when they give no verdict.
#pragma once

#include <optional>
#include <string>

#include "study/workload/workload.h"

namespace mgs {

// --min-snr asks for its metric.
Options WithMetricOfLimit(Options options, std::optional<double> min_snr);
// LossLimit(), with a warning if --max-loss was given in vain.
std::optional<double> CheckedLimit(const Workload& workload, double max_loss,
                                   std::optional<double> min_snr);

struct Chance {
  bool is_near = false;  // whether the reference does no better
  double commonest = 0;  // as for Task::IsAtChance()
};
// Why no loss can be held against `limit`, as the end of a sentence; empty if one can. It also
// warns of what is wrong with the reference, whose tally it gets.
std::string WhyNoVerdict(const Workload& workload, const Tally& reference,
                         const ImageCounts& samples, const Chance& chance,
                         std::optional<double> limit);

// Whether a journal would let this `job` go on. Fails if it cannot, and the user has named one.
bool CanResume(const Workload& workload, const Dataset& data, const std::string& journal,
               const char* job);

}  // namespace mgs
