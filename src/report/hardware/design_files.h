// The folder of `recommend --out`, except for its streams and its report.
#pragma once

#include <string>
#include <vector>

#include "report/json.h"
#include "study/probes/streams.h"
#include "study/recommend/candidates.h"
#include "util/output_folder.h"

namespace mgs {

inline constexpr const char* kDesignStreams = "streams/";
inline constexpr const char* kDesignConfig = "config.json";
inline constexpr const char* kDesignModel = "model.onnx";
inline constexpr std::array kDesignReports = {"report.txt", "report.json", "report.html"};

// With all files of such a folder, streams and reports included.
std::vector<FolderForm> DesignForms();

// The RTL that this candidate uses with its top module, and a testbench for the streams, which
// `manifest` describes. An array also gets its own file.
void WriteDesign(const Candidate& candidate, const EnergyModel& model, const DrawnStreams& streams,
                 const Json& manifest, OutputFolder& folder);

// A config that says all that `flags` do, which are the candidate's own from FlagsOf(). `up` leads
// from the config's folder to the design's.
std::string ConfigOf(const Candidate& candidate, std::span<const std::string> flags,
                     const std::string& up = "");

}  // namespace mgs
