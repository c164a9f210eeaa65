// The folder of `recommend --out`, except for its streams and its report.
#pragma once

#include <string>
#include <vector>

#include "study/recommend/candidates.h"
#include "util/output_folder.h"

namespace mgs {

inline constexpr const char* kDesignStreams = "streams/";
inline constexpr std::array kDesignReports = {"report.txt", "report.json", "report.html"};

// The names of all files in the folder, streams and reports included.
std::vector<std::string> DesignFileNames();
// The RTL with a top module for this candidate, and its config.
void WriteDesign(const Candidate& candidate, OutputFolder& folder);

}  // namespace mgs
