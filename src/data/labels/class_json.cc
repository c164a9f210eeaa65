// Class names as programs write them: in JSON, or as a printed Python list or dict.
#include <cctype>
#include <map>

#include "data/labels/classes.h"
#include "data/labels/text_table.h"
#include "util/fail.h"
#include "util/json_input.h"
#include "util/text.h"

namespace mgs {
namespace {

using nlohmann::json;

bool IsInWord(char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_'; }

// Without comments and "names = " in front.
std::string_view WithoutAssignment(std::string_view text) {
  for (;; text.remove_prefix(std::min(text.find('\n'), text.size()))) {
    text.remove_prefix(std::min(text.find_first_not_of(" \t\n"), text.size()));
    if (!text.starts_with('#') && !text.starts_with("//")) break;
  }
  const std::string_view rest =
      Trim(text.substr(std::ranges::find_if_not(text, IsInWord) - text.begin()));
  return rest.starts_with('=') ? Trim(rest.substr(1)) : text;
}

// Takes one quoted text off the front of `python`.
std::string TakeQuoted(std::string_view& python) {
  std::string quoted = "\"";
  size_t at = 1;
  for (; at < python.size() && python[at] != python[0]; ++at) {
    if (python[at] == '\\' && at + 1 < python.size()) {
      ++at;
      quoted += python[at] == '\''  ? "'"
                : python[at] == 'x' ? "\\u00"
                                    : std::string{'\\', python[at]};
    } else {
      quoted += python[at] == '"' ? "\\\"" : std::string(1, python[at]);
    }
  }
  if (at >= python.size()) Fail("a name in it has no closing quote");
  python.remove_prefix(at + 1);
  return quoted + '"';
}

// Python's literals differ in their quotes, tuples, comments, last commas, and numbers as keys.
std::string JsonOfPython(std::string_view python) {
  std::string text;
  while (!python.empty()) {
    const char c = python[0];
    size_t used = 1;
    if (c == '"' || c == '\'') {
      text += TakeQuoted(python);
      continue;
    }
    if (IsInWord(c)) {
      used = std::ranges::find_if_not(python, IsInWord) - python.begin();
      const std::string_view word = python.substr(0, used);
      const size_t next = python.find_first_not_of(' ', used);
      const char follows = next == python.npos ? ' ' : python[next];
      const bool is_prefix = (word == "u" || word == "b") && (follows == '\'' || follows == '"');
      if (!is_prefix) text += follows == ':' ? fmt::format("\"{}\"", word) : std::string(word);
    } else if (c == '#') {
      used = std::min(python.find('\n'), python.size());
    } else if (c == ']' || c == ')' || c == '}') {
      const size_t last = text.find_last_not_of(" \t\n");
      if (last != text.npos && text[last] == ',') text[last] = ' ';
      text += c == ')' ? ']' : c;
    } else {
      text += c == '(' ? '[' : c;
    }
    python.remove_prefix(used);
  }
  return text;
}

// A name, or an id such as a synset and a name.
std::string NameIn(const json& entry) {
  if (entry.is_string()) return entry;
  if (entry.is_number_integer()) return entry.dump();
  if (entry.is_array() && entry.size() == 1 && entry[0].is_string()) return entry[0];
  if (entry.is_array() && entry.size() == 2 && entry[0].is_string() && entry[1].is_string()) {
    const std::string id = entry[0];
    return id + (StartsWithSynset(id) ? ' ' : kAfterClassId) + entry[1].get<std::string>();
  }
  Fail("it is not a list of class names, a table of them by number, or a config with id2label");
}

std::vector<std::string> NamesIn(const json& document) {
  for (const char* key :
       {"id2label", "label_names", "names", "classes", "labels", "class_to_idx", "label2id"}) {
    if (document.contains(key) && document[key].is_structured()) return NamesIn(document[key]);
  }
  std::map<int64_t, std::string> numbered;
  for (const auto& [key, value] : document.items()) {
    const bool is_reversed = document.is_object() && value.is_number_integer();
    std::optional<int64_t> number = ParseInteger(is_reversed ? value.dump() : key);
    std::string name = is_reversed ? key : NameIn(value);
    if (!number && StartsWithSynset(key)) {
      number = std::ssize(numbered);  // keys come sorted, and so do ImageNet's classes
      name = fmt::format("{} {}", key, name);
    }
    if (!number) NameIn(json());
    if (!numbered.emplace(number.value_or(0), name).second)
      Fail("it has class {} twice", number.value_or(0));
  }
  std::vector<std::string> names;
  for (const auto& [number, name] : numbered) {
    const int64_t expected = std::ssize(names) + (numbered.begin()->first == 1 ? 1 : 0);
    if (number != expected) Fail("it has class {}, but no class {}", number, expected);
    names.push_back(name);
  }
  return names;
}

}  // namespace

// A plain list may start with a name such as "[background]".
bool LooksLikeClassJson(std::string_view text) {
  text = WithoutAssignment(text);
  const size_t second = text.find_first_not_of(" \t\n", 1);
  if (second == text.npos) return false;
  const char next = text[second];
  return (text[0] == '{' || text[0] == '[' || text[0] == '(') &&
         (std::string_view("\"'[(]}#").find(next) != text.npos ||
          text.substr(second).starts_with("u'") || text.substr(second).starts_with("b'") ||
          (text[0] == '{' && next >= '0' && next <= '9'));
}

std::vector<std::string> ParseClassJson(std::string_view text) {
  return NamesIn(ParseJson(JsonOfPython(WithoutAssignment(text))));
}

}  // namespace mgs
