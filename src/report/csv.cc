#include "report/csv.h"

#include <algorithm>
#include <vector>

#include "util/text.h"

namespace mgs {

CsvRow& CsvRow::Text(std::string_view text) {
  std::string cell = Printable(text);
  if (Trim(cell).find_first_of("=+-@") == 0) cell.insert(0, 1, '\'');
  if (cell.find_first_of(",;\"") == cell.npos) return Number(cell);
  std::string quoted = "\"";
  for (const char c : cell) quoted.append(c == '"' ? 2 : 1, c);
  return Number(quoted + '"');
}

CsvRow& CsvRow::Number(std::string_view digits) {
  if (!empty_) line_ += ',';
  line_ += digits;
  empty_ = false;
  return *this;
}

std::string CsvOf(const Json& objects) {
  std::vector<std::string> columns;
  const auto add_columns = [&](const Json& object) {
    for (const auto& [key, value] : object.items()) {
      if (!value.is_structured() && std::ranges::count(columns, key) == 0) columns.push_back(key);
    }
  };
  // The loss and the members of these objects come last, so that the other columns keep their
  // places.
  Json rows = objects;
  Json later = Json::array();
  for (Json& row : rows) {
    Json& moved = later.emplace_back(Json::object());
    for (const char* key : {"loss", "loss_lower", "loss_upper"}) {
      if (row.contains(key)) moved[key] = row[key];
      row.erase(key);
    }
    for (const char* key : {"energy", "error"}) {
      if (row.value(key, Json()).is_object()) moved.update(row[key]);
      row.erase(key);
    }
    add_columns(row);
    row.update(moved);
  }
  for (const Json& moved : later) add_columns(moved);
  // And these, which are newer still, after them.
  for (const char* name :
       {"mx_groups", "lanes", "k_order", "additions", "cycles", "idle_lanes", "weight_rounding",
        "safe_bits", "rotate", "wider_layers", "sum_format"}) {
    if (std::erase(columns, name) != 0) columns.emplace_back(name);
  }
  return CsvOf(rows, columns);
}

std::string CsvOf(const Json& objects, const std::vector<std::string>& columns) {
  CsvRow header;
  for (const std::string& column : columns) header.Text(column);
  std::string text = header.Line();
  for (const Json& object : objects) {
    CsvRow row;
    for (const std::string& column : columns) {
      const Json value = object.value(column, Json());
      if (value.is_string()) {
        row.Text(value.get<std::string>());
      } else {
        row.Number(value.dump() == "null" ? "" : value.dump());
      }
    }
    text += row.Line();
  }
  return text;
}

}  // namespace mgs
