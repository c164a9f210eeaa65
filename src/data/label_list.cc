#include "data/label_list.h"

#include <algorithm>
#include <optional>

#include "data/image_files.h"
#include "data/text_table.h"
#include "util/fail.h"
#include "util/text.h"

namespace mgs {
namespace {

using Cells = std::vector<std::string>;
using FileTest = std::function<bool(const std::string&)>;
constexpr char kSpace = ' ';

// A file that is missing is still an entry, to be reported as such.
bool IsPath(const std::string& cell, const FileTest& is_file) {
  return HasImageExtension(cell) || is_file(cell);
}

// Both the path and the label may hold spaces, so the path is the shortest start that is one.
Cells SplitAtSpace(std::string_view line, const FileTest& is_file) {
  if (line.starts_with('"')) {
    Cells cells = SplitFields(line, kSpace);
    std::erase(cells, "");
    return cells.empty() ? Cells{""} : cells;
  }
  if (is_file(std::string(line))) return {std::string(line)};
  for (size_t at = line.find(kSpace); at != line.npos; at = line.find(kSpace, at + 1)) {
    const std::string path(line.substr(0, at));
    if (IsPath(path, is_file)) return {path, std::string(Trim(line.substr(at)))};
  }
  return {std::string(line)};
}

struct Columns {
  char separator;
  size_t path;
  size_t count;
};

Cells Split(std::string_view line, char separator, const FileTest& is_file) {
  return separator == kSpace ? SplitAtSpace(line, is_file) : SplitFields(line, separator);
}

std::optional<Columns> FindColumns(std::string_view line, const FileTest& is_file) {
  // Files that exist decide first: "a,b.jpg 3" is not a row of two cells.
  for (const bool must_exist : {true, false}) {
    for (const char separator : {'\t', ';', ',', kSpace}) {
      const Cells cells = Split(line, separator, is_file);
      if (cells.size() == 1 && separator != kSpace) continue;
      for (size_t i = 0; i < cells.size(); ++i) {
        if (must_exist ? is_file(cells[i]) : HasImageExtension(cells[i])) {
          return Columns{separator, i, cells.size()};
        }
      }
    }
  }
  return {};
}

size_t FindLabelColumn(const Columns& columns, std::string_view header) {
  if (columns.count <= 2) return 1 - columns.path;
  const Cells names = SplitFields(Lowercase(header), columns.separator);
  for (const char* wanted : {"label", "class", "target", "category"}) {
    const auto found = std::ranges::find(names, wanted);
    // An index column has an empty header, which was trimmed away.
    if (found != names.end() && names.size() <= columns.count) {
      return columns.count - (names.end() - found);
    }
  }
  if (columns.count == 3 && columns.path == 1) return 2;
  Fail("it has {} columns; name the one with the labels 'label' in a header", columns.count);
}

}  // namespace

std::vector<ListEntry> ParseLabelList(std::string_view text, const FileTest& is_file) {
  const std::vector<TextRow> rows = NonEmptyRows(text);
  std::optional<Columns> columns;
  size_t first = 0;
  for (; first < rows.size() && first <= kMaxHeadingRows; ++first) {
    columns = FindColumns(rows[first].text, is_file);
    if (columns) break;
  }
  if (!columns) return {};
  const size_t label = FindLabelColumn(*columns, first == 0 ? "" : rows[first - 1].text);
  std::vector<ListEntry> entries;
  for (size_t i = first; i < rows.size(); ++i) {
    if (first > 0 && rows[i].text == rows[first - 1].text) continue;  // joined files repeat it
    const Cells cells = Split(rows[i].text, columns->separator, is_file);
    if (cells.size() != columns->count) {
      Fail("line {} has {} column(s), but line {} has {}: '{}'", rows[i].line, cells.size(),
           rows[first].line, columns->count, rows[i].text);
    }
    entries.push_back(
        {rows[i].line, cells[columns->path], label < cells.size() ? cells[label] : ""});
  }
  return entries;
}

}  // namespace mgs
