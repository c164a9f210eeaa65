#pragma once

#include <string_view>

#include "mgs/data.h"

namespace mgs {

// From the text of Hugging Face's preprocessor_config.json. Fails for a step that the engine lacks.
Preprocess ParseProcessorConfig(std::string_view text);

}  // namespace mgs
