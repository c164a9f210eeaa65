// Streams of tiles for dot_array, in the ports' own encoding. docs/reference/streams.md has the
// format.
#pragma once

#include "cost/energy.h"
#include "report/json.h"
#include "study/probes/streams.h"
#include "util/output_folder.h"

namespace mgs {

inline constexpr std::array kArrayStreamFiles = {"control.hex", "activations.hex", "weights.hex",
                                                 "overflows.hex", "expected.hex"};

// Those of dot_array, by name.
Json ArrayParameters(const BuiltUnit& built, const ArraySpec& array);

// Writes those files, and returns the manifest's own members.
Json WriteArrayStreams(const DrawnStreams& drawn, const EnergyModel& model, OutputFolder& folder,
                       const std::string& prefix);

}  // namespace mgs
