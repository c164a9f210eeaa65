// Our widths and prices as the input of tools that search mappings: ZigZag, and Accelergy or
// Timeloop. They take one price for all layers, so each is a mean that keeps the network's total.
#pragma once

#include "cost/energy.h"
#include "util/output_folder.h"

namespace mgs {

struct LayerOnArray {
  std::string name;
  Schedule schedule;
  BuiltUnit built;
  PackedBits packed;
  Energy energy;
};

inline constexpr std::array kZigZagFiles = {"hardware.yaml", "workload.yaml", "mapping.yaml",
                                            "mapping_search.yaml"};
inline constexpr std::array kAccelergyFiles = {"ERT.yaml", "action_counts.yaml"};

// All layers have the same lanes, on an array with prices. It returns warnings.
std::vector<std::string> WriteForZigZag(std::span<const LayerOnArray> layers, OutputFolder& folder);
void WriteForAccelergy(std::span<const LayerOnArray> layers, OutputFolder& folder);

}  // namespace mgs
