// What all commands that run samples say about their settings and their data.
#pragma once

#include <string>
#include <vector>

#include "report/json.h"
#include "settings/layer_rules.h"
#include "study/loop/sample_loop.h"

namespace mgs {

// With the settings that repeat the job. `numerics` are those flags as they were resolved.
Json StudyDocument(std::string_view command, Request request, const Workload& workload,
                   const Json& numerics, const LayerRules& rules);
Json SamplesJson(const Workload& workload, const SamplesRun& samples);
// The distinct numerics of the layers, each with how many have them.
Json RanJson(const std::vector<LayerSetup>& setups);
Json NotEmulatedJson(const Workload& workload, const std::vector<LayerSetup>& setups);

std::string DescribeSetups(const std::vector<LayerSetup>& setups);
// Whether a model that arrives in FP8 was scaled down to keep its products within the format.
bool IsRescaled(const std::vector<LayerSetup>& setups);
// Where the scales came from, as whole lines.
std::string QuantizationNote(const Workload& workload, const std::vector<LayerSetup>& setups);
// The counts of a block accumulator.
std::string DescribeLostTerms(uint64_t truncated, uint64_t vanished, uint64_t macs);
// "8 M MACs", or with several lanes "1 M additions of 8 M MACs".
std::string DescribeAdditions(uint64_t additions, uint64_t macs);
// The names of the layers for which `--operands auto` chose stored ones; null without that flag.
Json StoredLayersJson(const Network& network, const Emulation& emulation);
std::string StoredLayersNote(const Json& stored_layers, const Network& network);
// "top-1 91.20%, top-5 99.80%"; empty without labels.
std::string DescribeMetrics(const Metrics& metrics);
// "top-1 91.20%", or "perplexity 17.32 (95% interval 15.10 to 19.87)".
std::string DescribeMetric(const Metric& metric);
// Whole lines; `floor` is from NoiseFloorJson(), and null gives none.
std::string NoiseFloorNote(const Json& floor);
// "1,000 images, and 2 unreadable left out"
std::string DescribeSamples(const Workload& workload, const SamplesRun& samples);

}  // namespace mgs
