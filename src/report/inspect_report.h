#pragma once

#include <string>

#include "analysis/inspection.h"
#include "report/json.h"

namespace mgs {

std::string InspectionText(const Inspection& inspection);
std::string InspectionCsv(const Inspection& inspection);
Json InspectionJson(const StudyOptions& options, const Numerics& numerics,
                    const Inspection& inspection);

}  // namespace mgs
