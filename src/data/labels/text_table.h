// What class lists and label lists share: both come from editors and from spreadsheets.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace mgs {

// A title, a subtitle and a header.
inline constexpr size_t kMaxHeadingRows = 3;

struct TextRow {
  size_t line;  // from 1
  std::string_view text;
};

// Without comments, spreadsheets' "sep=" lines, empty cells at the ends, and rows of empty cells.
std::vector<TextRow> NonEmptyRows(std::string_view text);

// Whether it has a word such as "label" or "filename".
bool LooksLikeHeading(std::string_view line);
// A *synset* is the id of an ImageNet class, such as n01440764.
bool StartsWithSynset(std::string_view text);
// The cells of a row as one name, without their quotes.
std::string JoinFields(std::string_view line);

}  // namespace mgs
