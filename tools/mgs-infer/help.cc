#include "help.h"

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

namespace mgs::cli {
namespace {

constexpr size_t kHelpColumns = 100;

}  // namespace

std::string CommandHelp::make_help(const CLI::App* app, std::string name,
                                   CLI::AppFormatMode /*mode*/) const {
  std::string text = make_description(app) + make_usage(app, std::move(name));
  if (const char* example = command_.first_run.example)
    text += fmt::format("\nExample:\n  {}\n", example);
  return text + make_positionals(app) + Flags(*app) + "\n" + make_footer(app);
}

std::string CommandHelp::make_option_desc(const CLI::Option* option) const {
  std::istringstream words(option->get_description());
  std::string text;
  size_t column = get_column_width();
  for (std::string word; words >> word; column += word.size()) {
    if (!text.empty()) {
      const bool fits = column + 1 + word.size() <= kHelpColumns;
      text += fits ? ' ' : '\n';
      column = fits ? column + 1 : get_column_width();
    }
    text += word;
  }
  return text;
}

std::string CommandHelp::Flags(const CLI::App& app) const {
  std::vector<const CLI::Option*> first;
  for (const std::string_view name : command_.first_run.settings)
    first.push_back(app.get_option(SettingNamed(command_.name, name).flag()));
  std::string text = first.empty() ? "" : make_group("For a first run", false, first);
  for (const std::string& heading : app.get_groups()) {
    const std::vector<const CLI::Option*> flags = app.get_options([&](const CLI::Option* each) {
      return each->get_group() == heading && each->nonpositional() && each != app.get_help_ptr() &&
             std::ranges::count(first, each) == 0;
    });
    if (!flags.empty()) text += make_group(heading, false, flags);
  }
  return text + make_group("Help", false, {app.get_help_ptr()});
}

}  // namespace mgs::cli
