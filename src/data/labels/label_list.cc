#include "data/labels/label_list.h"

#include <algorithm>
#include <array>
#include <optional>

#include "data/images/image.h"
#include "data/labels/text_table.h"
#include "util/fail.h"
#include "util/text.h"
#include "util/wording.h"

namespace mgs {
namespace {

using Cells = std::vector<std::string>;
using FileTest = std::function<bool(const std::string&)>;
constexpr char kSpace = ' ';
constexpr std::array kPathHeadings = {"path",  "filepath", "file", "filename",
                                      "image", "name",     "id"};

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

bool NamesLabels(const std::string& heading) {
  return heading == "label" || heading == "class" || heading == "target" || heading == "category";
}

Cells Headings(std::string_view header, char separator) {
  return header.empty() ? Cells() : SplitFields(Lowercase(header), separator);
}

std::optional<Columns> FindColumns(std::string_view line, std::string_view header,
                                   const FileTest& is_file) {
  // Files that exist decide first: "a,b.jpg 3" is not a row of two cells.
  for (const bool must_exist : {true, false}) {
    for (const char separator : {'\t', ';', ',', kSpace}) {
      const Cells cells = Split(line, separator, is_file);
      if (cells.size() == 1 && separator != kSpace) continue;
      const Cells headings = Headings(header, separator);
      for (size_t i = 0; i < cells.size(); ++i) {
        // Where images are named by number, a label looks like a path.
        if (headings.size() == cells.size() && cells.size() > 1 && NamesLabels(headings[i]))
          continue;
        if (must_exist ? is_file(cells[i]) : HasImageExtension(cells[i])) {
          return Columns{separator, i, cells.size()};
        }
      }
    }
  }
  return {};
}

std::optional<size_t> FindLabelColumn(const Columns& columns, const Cells& headings) {
  // pandas writes an index column first, and its empty heading has been trimmed away.
  const size_t unnamed = columns.count - std::min(headings.size(), columns.count);
  const auto named = std::ranges::find_if(headings, NamesLabels);
  if (named != headings.end() && unnamed <= 1 && columns.separator != kSpace) {
    const size_t column = unnamed + (named - headings.begin());
    if (column != columns.path) return column;
  }
  if (columns.count > 2) {
    Fail("it has {} columns; name the one with the labels 'label' in a header", columns.count);
  }
  const bool is_index = columns.path == 1 && headings.size() == 1 &&
                        std::ranges::count(kPathHeadings, headings[0]) != 0;
  if (columns.count == 1 || is_index) return {};
  return 1 - columns.path;
}

}  // namespace

std::vector<ListEntry> ParseLabelList(std::string_view text, const FileTest& is_file) {
  const std::vector<TextRow> rows = NonEmptyRows(text);
  std::optional<Columns> columns;
  size_t first = 0;
  for (; first < rows.size() && first <= kMaxHeadingRows; ++first) {
    columns = FindColumns(rows[first].text, first == 0 ? "" : rows[first - 1].text, is_file);
    if (columns) break;
  }
  if (!columns) return {};
  const Cells headings = Headings(first == 0 ? "" : rows[first - 1].text, columns->separator);
  const std::optional<size_t> label = FindLabelColumn(*columns, headings);
  std::vector<ListEntry> entries;
  for (size_t i = first; i < rows.size(); ++i) {
    if (first > 0 && rows[i].text == rows[first - 1].text) continue;  // joined files repeat it
    const Cells cells = Split(rows[i].text, columns->separator, is_file);
    // Empty cells at the end have been trimmed away.
    if (cells.size() <= std::max(columns->path, label.value_or(0)) ||
        cells.size() > std::max(columns->count, headings.size())) {
      Fail("line {} has {}, but line {} has {}: '{}'", rows[i].line,
           Counted(cells.size(), "column"), rows[first].line, columns->count, rows[i].text);
    }
    entries.push_back({rows[i].line, cells[columns->path], label ? cells[*label] : ""});
  }
  return entries;
}

}  // namespace mgs
