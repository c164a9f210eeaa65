#include "util/text.h"

#include <iconv.h>
#include <utf8proc.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <utility>

#include "util/fail.h"
#include "util/files.h"
#include "util/limits.h"

namespace mgs {
namespace {

using namespace std::string_view_literals;

// Appends as much of `bytes` as is valid to `utf8`, and returns the rest.
std::string_view ConvertValidPrefix(std::string_view bytes, const char* encoding,
                                    std::string& utf8) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) == -1) Fail("this system cannot decode {}", encoding);
  std::string converted(bytes.size() * 3, '\0');
  char* in = const_cast<char*>(bytes.data());
  char* out = converted.data();
  size_t in_left = bytes.size();
  size_t out_left = converted.size();
  if (in_left > 0) iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  utf8.append(converted.data(), out);
  return bytes.substr(bytes.size() - in_left);
}

// Removes the byte-order mark. Without one, UTF-16 shows by the zero byte of an ASCII character.
const char* DetectEncoding(std::string_view& bytes) {
  constexpr std::array<std::pair<std::string_view, const char*>, 5> kMarks = {
      {{"\xFF\xFE\0\0"sv, "UTF-32LE"},
       {"\0\0\xFE\xFF"sv, "UTF-32BE"},
       {"\xFF\xFE"sv, "UTF-16LE"},
       {"\xFE\xFF"sv, "UTF-16BE"},
       {"\xEF\xBB\xBF"sv, "UTF-8"}}};
  for (const auto& [mark, encoding] : kMarks) {
    if (bytes.starts_with(mark)) {
      bytes.remove_prefix(mark.size());
      return encoding;
    }
  }
  if (bytes.size() < 2 || (bytes[0] == 0) == (bytes[1] == 0)) return "UTF-8";
  return bytes[0] == 0 ? "UTF-16BE" : "UTF-16LE";
}

}  // namespace

std::string DecodeText(std::string_view bytes) {
  const char* encoding = DetectEncoding(bytes);
  std::string raw;
  const bool valid = ConvertValidPrefix(bytes, encoding, raw).empty();
  if (raw.find('\0') != std::string::npos) Fail("it is not a text file");
  std::string text;
  for (size_t i = 0; i < raw.size(); ++i) {
    if (raw[i] == '\r' && raw[i + 1] == '\n') continue;
    text += raw[i] == '\r' ? '\n' : raw[i];
  }
  if (!valid) {
    Fail("line {} is not valid {}; save the file as UTF-8", std::ranges::count(text, '\n') + 1,
         encoding);
  }
  if (text.ends_with('\x1A')) text.pop_back();  // DOS end-of-file mark
  return text;
}

bool LooksLikeText(std::string_view first_bytes) {
  if (first_bytes.starts_with("\xFF\xFE") || first_bytes.starts_with("\xFE\xFF")) return true;
  // Only the first line must be valid, since our outputs list file names of any bytes.
  const std::string_view line = first_bytes.substr(0, first_bytes.find('\n'));
  const auto is_control = [](unsigned char c) { return c < '\t' || (c > '\r' && c < '\x1A'); };
  constexpr size_t kLongestCharacter = 4;  // the last one may be cut off
  std::string utf8;
  return first_bytes.find('\0') == first_bytes.npos && std::ranges::none_of(line, is_control) &&
         ConvertValidPrefix(line, "UTF-8", utf8).size() < kLongestCharacter;
}

std::string FromUtf8Or(const char* encoding, std::string_view bytes) {
  std::string text;
  if (ConvertValidPrefix(bytes, "UTF-8", text).empty()) return text;
  ConvertValidPrefix(bytes, encoding, text = "");
  return text;
}

std::string Composed(std::string_view text, bool is_loose) {
  const int options =
      UTF8PROC_STABLE | UTF8PROC_COMPOSE | (is_loose ? UTF8PROC_COMPAT | UTF8PROC_CASEFOLD : 0);
  utf8proc_uint8_t* mapped = nullptr;
  const auto size =
      utf8proc_map(reinterpret_cast<const utf8proc_uint8_t*>(text.data()), std::ssize(text),
                   &mapped, static_cast<utf8proc_option_t>(options));
  const std::unique_ptr<void, void (*)(void*)> owner(mapped, std::free);
  return size < 0 ? std::string(text) : std::string(mapped, mapped + size);
}

std::string ReadTextFile(const std::filesystem::path& path) {
  return DecodeText(ReadFile(path, limits::kTextFileBytes));
}

std::vector<std::string_view> SplitLines(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    const size_t end = std::min(text.find('\n'), text.size());
    lines.push_back(text.substr(0, end));
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  return lines;
}

std::vector<std::string> SplitFields(std::string_view line, char separator) {
  std::vector<std::string> fields(1);
  bool quoted = false;
  for (size_t i = 0; i < line.size(); ++i) {
    if (quoted && line.substr(i).starts_with("\"\"")) {
      fields.back() += line[i++];
    } else if (line[i] == '"' && (quoted || Trim(fields.back()).empty())) {
      quoted = !quoted;
    } else if (line[i] == separator && !quoted) {
      fields.emplace_back();
    } else {
      fields.back() += line[i];
    }
  }
  for (std::string& field : fields) field = std::string(Trim(field));
  return fields;
}

std::string_view Trim(std::string_view text) {
  constexpr std::array kBlanks = {" "sv,        "\t"sv,           "\n"sv,          "\f"sv,
                                  "\xC2\xA0"sv, "\xE2\x80\x8B"sv, "\xEF\xBB\xBF"sv};
  for (size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view blank : kBlanks) {
      if (text.starts_with(blank)) text.remove_prefix(blank.size());
      if (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

std::string Lowercase(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

std::optional<double> ParseReal(std::string_view text) {
  if (text.starts_with('+')) text.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size() || !std::isfinite(value)) return {};
  return value;
}

std::optional<int64_t> ParseInteger(std::string_view text) {
  const std::optional<double> value = ParseReal(text);
  if (!value || *value != std::floor(*value) || std::abs(*value) > 0x1p53) return {};
  return static_cast<int64_t>(*value);
}

std::string Printable(std::string_view text) {
  std::string printable;
  while (!text.empty()) {
    std::string valid;
    text = ConvertValidPrefix(text, "UTF-8", valid);
    for (const char c : valid) {
      const auto byte = static_cast<unsigned char>(c);
      printable += byte < 0x20 || byte == 0x7F ? fmt::format("\\x{:02x}", byte) : std::string(1, c);
    }
    if (!text.empty()) {
      printable += fmt::format("\\x{:02x}", static_cast<unsigned char>(text.front()));
      text.remove_prefix(1);
    }
  }
  return printable;
}

std::string ShellWord(std::string_view text) {
  const auto is_plain = [](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 ||
           std::string_view("+,-./:=@_").find(c) != std::string_view::npos;
  };
  if (!text.empty() && std::ranges::all_of(text, is_plain)) return std::string(text);
  const bool needs_escapes = Printable(text) != text;
  std::string word = needs_escapes ? "$'" : "'";
  for (const char c : text) {
    if (needs_escapes && !is_plain(c)) {
      word += fmt::format("\\x{:02x}", static_cast<unsigned char>(c));
    } else {
      word += c == '\'' ? "'\\''" : std::string(1, c);
    }
  }
  return word + "'";
}

}  // namespace mgs
