// The layout of a command's --help.
#pragma once

#include <CLI/CLI.hpp>

#include "commands.h"

namespace mgs::cli {

// An example and the flags of a first run come first, and long descriptions are wrapped.
class CommandHelp : public CLI::Formatter {
 public:
  explicit CommandHelp(const Command& command) : command_(command) {}

  std::string make_help(const CLI::App* app, std::string name,
                        CLI::AppFormatMode mode) const override;
  std::string make_option_desc(const CLI::Option* option) const override;

 private:
  std::string Flags(const CLI::App& app) const;

  const Command& command_;
};

}  // namespace mgs::cli
