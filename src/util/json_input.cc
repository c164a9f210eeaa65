#include "util/json_input.h"

#include <set>
#include <vector>

#include "util/fail.h"

namespace mgs {

using nlohmann::json;

// JSON parsers keep the last of two equal keys, which would hide a slip.
json ParseJson(std::string_view text) {
  constexpr int kMaxDepth = 8;
  std::vector<std::set<std::string>> open_objects;
  const auto watch = [&](int depth, json::parse_event_t event, json& value) {
    if (depth > kMaxDepth) Fail("it is nested too deeply");
    if (event == json::parse_event_t::object_start) open_objects.emplace_back();
    if (event == json::parse_event_t::object_end) open_objects.pop_back();
    if (event == json::parse_event_t::key && !open_objects.back().insert(value).second) {
      Fail("the key {} stands twice in one object", value.dump());
    }
    return true;
  };
  try {
    return json::parse(text, watch, true, /*ignore_comments=*/true);
  } catch (const json::exception& error) {
    const std::string_view message = error.what();
    Fail("it is not valid JSON: {}", message.substr(message.find(' ') + 1));
  }
}

const json& OnlyIntegers(const json& value) {
  if (value.is_number_float()) Fail("it is damaged: {} stands for an integer", value.dump());
  if (value.is_structured()) {
    for (const json& member : value) OnlyIntegers(member);
  }
  return value;
}

}  // namespace mgs
