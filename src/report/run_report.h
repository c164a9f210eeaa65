// The results of `run`.
#pragma once

#include <span>
#include <string>

#include "analysis/config.h"
#include "analysis/evaluate.h"

namespace mgs {

// One of the numerics that a run compares. The first is the one that the flags describe.
struct Variant {
  const std::vector<LayerPlan>& plans() const { return emulation->plans(); }

  Numerics numerics;  // as requested
  const Emulation* emulation;
};

std::string PredictionText(const Classes& classes, const Prediction& prediction);
std::string RunSummary(const Study& study, std::span<const Variant> variants,
                       const Evaluation& evaluation);

std::string PredictionCsvHeader(size_t top);
std::string PredictionCsv(const Classes& classes, const Prediction& prediction);

// The document comes in parts, so that predictions need not be kept in memory.
std::string RunJsonStart(const Study& study, const Numerics& numerics, const Config& config);
std::string PredictionJson(const Classes& classes, const Prediction& prediction, bool is_first);
std::string RunJsonEnd(const Study& study, std::span<const Variant> variants,
                       const Evaluation& evaluation);

}  // namespace mgs
