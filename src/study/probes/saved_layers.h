// Writes what layers were given and what they made of it, as docs/guides/error.md describes.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "study/workload/workload.h"
#include "util/output_file.h"

namespace mgs {

// The first array of every such file, by which an earlier one is known.
inline constexpr std::string_view kSavedLayersMark = "mgs_layers_version";

// The emulated layers that have one of these names or patterns; all of them if there are none.
std::vector<size_t> LayersToSave(const Network& network, const std::vector<LayerSetup>& setups,
                                 const std::vector<std::string>& names);

void SaveLayers(const Workload& workload, const Emulation& emulation,
                const std::vector<size_t>& layers, const std::vector<Feed>& samples,
                OutputFile& file);

}  // namespace mgs
