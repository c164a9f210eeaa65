// The exported folder. docs/reference/streams.md gives the format.
#pragma once

#include <string>
#include <vector>

#include "report/json.h"
#include "study/probes/streams.h"
#include "util/output_folder.h"

namespace mgs {

std::vector<std::string> StreamFileNames(bool of_array);

// Writes all files, and returns the manifest, which starts as `document`. Their names in the folder
// start with `prefix`.
Json WriteStreams(const DrawnStreams& drawn, const EnergyModel& model, Json document,
                  OutputFolder& folder, const std::string& prefix = "");

// The lines of operands.hex, but with each operand as the unit's port takes it.
std::string PortLines(const OperandStream& stream, const BuiltUnit& built);

std::string ManifestText(const Json& manifest, const std::string& folder);

}  // namespace mgs
