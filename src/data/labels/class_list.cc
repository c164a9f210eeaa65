#include "data/labels/classes.h"

#include <map>

#include "data/labels/text_table.h"
#include "util/text.h"

namespace mgs {
namespace {

// Splits "3: cat", "3,cat" or "cat,3".
std::optional<std::pair<int64_t, std::string>> NumberedName(const TextRow& row) {
  const std::string_view line = row.text;
  const size_t first = line.find_first_of(":,;\t ");
  const size_t last = line.find_last_of(",;\t");
  if (first == line.npos) return {};
  const auto part = [&](size_t start, size_t end) {
    return JoinFields(Trim(line.substr(start, end - start)));
  };
  if (const auto number = ParseInteger(part(0, first)))
    return {{*number, part(first + 1, line.size())}};
  if (last == line.npos) return {};
  if (const auto number = ParseInteger(part(last + 1, line.size())))
    return {{*number, part(0, last)}};
  return {};
}

// Empty unless all lines after a title and a header are numbered without gaps, from 0 or 1.
std::vector<std::string> NamesByNumber(const std::vector<TextRow>& rows) {
  std::map<int64_t, std::string> numbered;
  for (size_t i = 0; i < rows.size(); ++i) {
    const auto entry = NumberedName(rows[i]);
    if (!entry && numbered.empty() && i < kMaxHeadingRows) continue;
    if (!entry || !numbered.insert(*entry).second) return {};
  }
  if (numbered.size() < 2 || (numbered.begin()->first != 0 && numbered.begin()->first != 1) ||
      numbered.rbegin()->first - numbered.begin()->first + 1 != std::ssize(numbered)) {
    return {};
  }
  std::vector<std::string> names;
  names.reserve(numbered.size());
  for (const auto& [number, name] : numbered) names.push_back(name);
  return names;
}

}  // namespace

std::vector<std::string> ParseClassList(std::string_view text, size_t expected) {
  if (LooksLikeClassJson(text)) return ParseClassJson(text);
  const std::vector<TextRow> rows = NonEmptyRows(text);
  if (std::vector<std::string> names = NamesByNumber(rows); !names.empty()) return names;
  size_t first = 0;
  for (size_t i = 0; i < kMaxHeadingRows && i + expected < rows.size(); ++i) {
    // A title also shows by the gap below it, or by standing above synsets.
    const bool set_apart = rows[i + 1].line > rows[i].line + 1 &&
                           (i + 2 == rows.size() || rows[i + 2].line == rows[i + 1].line + 1);
    const bool above_synsets =
        !StartsWithSynset(rows[i].text) && StartsWithSynset(rows[i + 1].text);
    if (LooksLikeHeading(rows[i].text) || set_apart || above_synsets) first = i + 1;
  }
  std::vector<std::string> names;
  for (size_t i = first; i < rows.size(); ++i) names.push_back(JoinFields(rows[i].text));
  return names;
}

}  // namespace mgs
