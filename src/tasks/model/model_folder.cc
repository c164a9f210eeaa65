#include "tasks/model/model_folder.h"

#include <nlohmann/json.hpp>
#include <sstream>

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

// Parsing a whole tokenizer would take seconds, nearly all of them for its vocabulary.
nlohmann::json PostProcessorIn(const std::string& tokenizer) {
  constexpr std::string_view kKey = R"("post_processor")";
  nlohmann::json found;
  for (size_t at = tokenizer.find(kKey); at != tokenizer.npos; at = tokenizer.find(kKey, at + 1)) {
    const size_t value = tokenizer.find_first_not_of(": \t\r\n", at + kKey.size());
    if (value == tokenizer.npos || tokenizer[value] != '{') continue;
    std::istringstream(tokenizer.substr(value)) >> found;
    break;
  }
  return found;
}

std::vector<int64_t> StartThatIsAdded(const nlohmann::json& processor) {
  std::vector<int64_t> ids;
  if (processor.contains("cls")) return {processor["cls"].at(1).get<int64_t>()};
  if (!processor.contains("single")) return ids;
  for (const nlohmann::json& part : processor["single"]) {
    if (!part.contains("SpecialToken")) break;
    const auto name = part["SpecialToken"].at("id").get<std::string>();
    for (const nlohmann::json& id : processor.at("special_tokens").at(name).at("ids"))
      ids.push_back(id.get<int64_t>());
  }
  return ids;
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

std::vector<int64_t> TokenizersStartBeside(const std::filesystem::path& model) try {
  for (const std::filesystem::path& file : TokenizersBeside(model)) {
    const std::string text = TextIfAny(file);
    if (text.empty()) continue;
    const nlohmann::json processor = PostProcessorIn(text);
    if (!processor.contains("processors")) return StartThatIsAdded(processor);
    for (const nlohmann::json& step : processor["processors"]) {
      if (std::vector<int64_t> ids = StartThatIsAdded(step); !ids.empty()) return ids;
    }
    break;
  }
  return {};
} catch (const nlohmann::json::exception&) {
  return {};
}

std::vector<int64_t> ConfigsStartBeside(const std::filesystem::path& model) {
  for (const auto& [name, key] : {std::pair("config.json", "/bos_token_id"),
                                  {"config.json", "/text_config/bos_token_id"},
                                  {"genai_config.json", "/model/bos_token_id"},
                                  {"generation_config.json", "/bos_token_id"}}) {
    for (const std::filesystem::path& file : PlacesBeside(model, name)) {
      if (const auto id = NumberInConfig(file, key)) return {*id};
    }
  }
  return {};
}

}  // namespace mgs
