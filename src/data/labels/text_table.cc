#include "data/labels/text_table.h"

#include <algorithm>
#include <set>
#include <utility>

#include "util/text.h"

namespace mgs {
namespace {

bool IsDigit(char c) { return c >= '0' && c <= '9'; }

std::string_view TrimEmptyCells(std::string_view line) {
  for (size_t before = 0; before != line.size();) {
    before = line.size();
    line = Trim(line);
    if (line.starts_with(',') || line.starts_with(';')) line.remove_prefix(1);
    if (line.ends_with(',') || line.ends_with(';')) line.remove_suffix(1);
    if (line == "\"\"" || line.ends_with(",\"\"") || line.ends_with(";\"\"")) line.remove_suffix(2);
  }
  return line;
}

}  // namespace

std::vector<TextRow> NonEmptyRows(std::string_view text) {
  std::vector<TextRow> rows;
  size_t number = 0;
  for (const std::string_view line : SplitLines(text)) {
    const std::string_view row = TrimEmptyCells(line);
    ++number;
    const bool is_comment = row == "#" || row.starts_with("# ");
    const bool is_hint = number == 1 && row.starts_with("sep=");
    if (!row.empty() && !is_comment && !is_hint) rows.push_back({number, row});
  }
  return rows;
}

bool LooksLikeHeading(std::string_view line) {
  static const std::set<std::string, std::less<>> words = {
      "categories", "category", "class", "classes", "classname", "description",
      "filename",   "id",       "index", "label",   "labels",    "name",
      "names",      "synset",   "wnid",  "path",    "target",    "imageid"};
  std::string word;
  for (const char c : Lowercase(line) + " ") {
    if (c >= 'a' && c <= 'z') {
      word += c;
    } else if (words.contains(std::exchange(word, ""))) {
      return true;
    }
  }
  return line.starts_with('#') || line.ends_with(':');
}

bool StartsWithSynset(std::string_view text) {
  if (text.starts_with('"')) text.remove_prefix(1);
  return text.size() >= 9 && text[0] == 'n' && std::ranges::all_of(text.substr(1, 8), IsDigit);
}

std::string JoinFields(std::string_view line) {
  // In a bare name such as "tench, Tinca tinca" the comma is text.
  const size_t mark = line.find_first_of("\t;");
  const bool comma_separates =
      line.find('"') != line.npos || (StartsWithSynset(line) && line.substr(9).starts_with(','));
  const char separator = mark != line.npos ? line[mark] : comma_separates ? ',' : '\t';
  std::string name;
  for (const std::string& field : SplitFields(line, separator)) {
    name += (name.empty() ? "" : StartsWithSynset(name) && name.size() == 9 ? " " : ", ") + field;
  }
  return name;
}

}  // namespace mgs
