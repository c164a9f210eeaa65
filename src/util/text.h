// The one place where users' text files are decoded.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace mgs {

// UTF-8 with "\n" line ends, from UTF-8, UTF-16 or UTF-32 with any line ends. Other code pages
// cannot be told apart, so they are refused.
std::string DecodeText(std::string_view bytes);
// Whether a file that starts like this is text, in any encoding.
bool LooksLikeText(std::string_view first_bytes);
std::string ReadTextFile(const std::filesystem::path& path);

std::vector<std::string_view> SplitLines(std::string_view text);
// Splits at `separator` outside double quotes, and trims and unquotes each field.
std::vector<std::string> SplitFields(std::string_view line, char separator);
// Removes blanks, no-break spaces and stray byte-order marks from both ends.
std::string_view Trim(std::string_view text);
std::string Lowercase(std::string_view text);
// In Unicode's normal form C, so that names that look alike are equal. Invalid text is unchanged.
// `is_loose` also evens out case, and variants such as wide letters.
std::string Composed(std::string_view text, bool is_loose = false);
// As UTF-8. Bytes that are not already so are taken to be in `encoding`.
std::string FromUtf8Or(const char* encoding, std::string_view bytes);
// The whole of `text` as a number. Spreadsheets write 7 as 7.0, which counts as an integer.
std::optional<int64_t> ParseInteger(std::string_view text);
std::optional<double> ParseReal(std::string_view text);
// With control characters and bytes that are not UTF-8 escaped, so that it is safe on one line.
std::string Printable(std::string_view text);

// As one word of a shell's command line, in quotes if it needs them.
std::string ShellWord(std::string_view text);

}  // namespace mgs
