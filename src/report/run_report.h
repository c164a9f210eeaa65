// The results of `run` and of `inspect`.
#pragma once

#include <span>
#include <string>

#include "report/json.h"
#include "study/chips/diagnosis.h"

namespace mgs {

// One of the numerics that a run compares. The first is the one that the flags describe.
struct Variant {
  const std::vector<LayerSetup>& setups() const { return emulation.setups(); }

  Numerics numerics;  // as requested
  Emulation emulation;
  NetworkPrice price;
  const Chip* chip = nullptr;
  std::optional<Diagnosis> diagnosis;  // of a chip
};

std::string PredictionText(const Prediction& prediction);
std::string RunSummary(const Workload& workload, std::span<const Variant> variants,
                       const Evaluation& evaluation, const Json& document);

std::string PredictionCsvHeader(const Task& task, size_t top);
std::string PredictionCsv(const Task& task, size_t top, const Prediction& prediction);

// Whether a language model's perplexity differs from the first's by more than both the noise floor
// and the text's own scatter.
bool IsRanked(const Evaluation& evaluation, const Evaluated& measured);

Json PredictionJson(const Prediction& prediction);
// The members that follow the predictions.
Json RunResultsJson(const Workload& workload, std::span<const Variant> variants,
                    const Evaluation& evaluation);

// Adds the sentences of each chip's verdict to those results. `head` has the members before.
void AddChipVerdictLines(const Json& head, Json& results, std::string_view noun);

// For --design: whether the model fits that hardware. The text takes the whole document.
Json DesignFitJson(const Workload& workload, const Variant& variant, const Evaluation& evaluation);
std::string DesignFitText(const Json& document);

// For --timing: an entry for each layer, for each other kind of operator, and for decoding.
Json TimingJson(const Network& network, const Evaluation& evaluation);
std::string TimingText(const Json& timing, std::string_view noun);

std::string InspectionText(const Inspection& inspection);
// The members that follow the settings.
Json InspectionJson(const Inspection& inspection);
std::string InspectionCsv(const Json& document);

}  // namespace mgs
