// The folder of `recommend --out`, except for its streams and its report.
#pragma once

#include <string>
#include <vector>

#include "report/json.h"
#include "study/recommend/candidates.h"
#include "util/output_folder.h"

namespace mgs {

inline constexpr const char* kDesignStreams = "streams/";
inline constexpr const char* kDesignConfig = "config.json";
inline constexpr std::array kDesignReports = {"report.txt", "report.json", "report.html"};

// With all files of such a folder, streams and reports included.
std::vector<FolderForm> DesignForms();

// The RTL with a top module for this candidate. An array also gets its own file, and a testbench
// for the streams of `manifest`.
void WriteDesign(const Candidate& candidate, const EnergyModel& model, const Json& manifest,
                 OutputFolder& folder);

// A config that says all that `flags` do, which are the candidate's own from FlagsOf(). `up` leads
// from the config's folder to the design's.
std::string ConfigOf(const Candidate& candidate, std::span<const std::string> flags,
                     const std::string& up = "");

}  // namespace mgs
