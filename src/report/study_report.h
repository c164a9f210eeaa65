// What all commands that run images say about their settings and their data.
#pragma once

#include <string>
#include <vector>

#include "analysis/config.h"
#include "analysis/image_stream.h"
#include "report/json.h"

namespace mgs {

// With the settings that repeat the run. `numerics` are those flags, without their dashes.
Json StudyDocument(std::string_view command, const Study& study, const Json& numerics,
                   const Config& config);
Json ImagesJson(const Study& study, const ImageTally& tally);
Json NotEmulatedJson(const Study& study, const std::vector<LayerPlan>& plans);

std::string DescribePlans(const std::vector<LayerPlan>& plans);
// Whether a model that arrives in FP8 was scaled down to keep its products within the format.
bool IsRescaled(const std::vector<LayerPlan>& plans);
// Where the scales came from, as whole lines.
std::string QuantizationNote(const Study& study, const std::vector<LayerPlan>& plans);
// "1,000 images, and 2 unreadable left out"
std::string DescribeImages(const ImageTally& tally);

}  // namespace mgs
