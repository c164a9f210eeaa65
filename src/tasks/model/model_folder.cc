#include "tasks/model/model_folder.h"

#include <nlohmann/json.hpp>

#include "util/text.h"

namespace mgs {
namespace {

// Hugging Face's repositories keep their ONNX files in a folder below the others.
std::vector<std::filesystem::path> PlacesBeside(const std::filesystem::path& model,
                                                const char* name) {
  std::vector<std::filesystem::path> places = {model.parent_path() / name};
  std::error_code ignored;
  const std::filesystem::path whole = std::filesystem::absolute(model, ignored).lexically_normal();
  if (whole.parent_path().filename() == "onnx")
    places.push_back(whole.parent_path().parent_path() / name);
  return places;
}

std::vector<std::filesystem::path> TokenizersBeside(const std::filesystem::path& model) {
  std::vector<std::filesystem::path> places = PlacesBeside(model, "tokenizer.json");
  places.insert(places.begin(), std::filesystem::path(model).replace_extension(".tokenizer.json"));
  return places;
}

// Empty if it cannot be read.
std::string TextIfAny(const std::filesystem::path& file) try {
  return std::filesystem::is_regular_file(file) ? ReadTextFile(file) : "";
} catch (const std::exception&) {
  return "";
}

std::optional<int64_t> NumberInConfig(const std::filesystem::path& file, const char* key) try {
  return nlohmann::json::parse(TextIfAny(file))
      .at(nlohmann::json::json_pointer(key))
      .get<int64_t>();
} catch (const nlohmann::json::exception&) {
  return {};
}

bool IsPlanOrReport(const std::filesystem::path& file) {
  const auto json = nlohmann::json::parse(TextIfAny(file), nullptr, /*allow_exceptions=*/false);
  return (json.contains("schema") && json.contains("command")) ||
         (json.size() == 2 && json.contains("version") && json.contains("layers"));
}

}  // namespace

std::vector<std::string> DescriptionsBeside(const std::filesystem::path& model) {
  std::vector<std::string> found;
  std::error_code ignored;
  for (const std::filesystem::path& file : TokenizersBeside(model)) {
    if (std::filesystem::is_regular_file(file, ignored)) found.push_back(file);
  }
  for (const char* name :
       {"config.json", "genai_config.json", "generation_config.json", "preprocessor_config.json",
        "special_tokens_map.json", "tokenizer_config.json"}) {
    for (const std::filesystem::path& file : PlacesBeside(model, name)) {
      if (std::filesystem::is_regular_file(file, ignored) && !IsPlanOrReport(file))
        found.push_back(file);
    }
  }
  return found;
}

std::optional<int64_t> MaxContextBeside(const std::filesystem::path& model) {
  // Under any other name, the model may share its folder with others.
  const std::string name = model.filename();
  if (!name.starts_with("model") && !name.starts_with("decoder")) return {};
  for (const auto& [file, key] : {std::pair("config.json", "/max_position_embeddings"),
                                  {"config.json", "/n_positions"},
                                  {"genai_config.json", "/model/context_length"}}) {
    if (const auto most = NumberInConfig(model.parent_path() / file, key)) return most;
  }
  return {};
}

}  // namespace mgs
