// What exporters and Hugging Face put beside a model's file. The user has named none of these
// files, so one that is missing or broken only says nothing.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace mgs {

// The configs and tokenizers that are there. A plan or a report of ours under such a name is none.
std::vector<std::string> DescriptionsBeside(const std::filesystem::path& model);

// From the config.json or genai_config.json of Optimum or onnxruntime-genai.
std::optional<int64_t> MaxContextBeside(const std::filesystem::path& model);

// The ids that the tokenizer puts before every text.
std::vector<int64_t> TokenizersStartBeside(const std::filesystem::path& model);
// The configs' bos_token_id, which many a model has without using it. Empty if there is none.
std::vector<int64_t> ConfigsStartBeside(const std::filesystem::path& model);

}  // namespace mgs
