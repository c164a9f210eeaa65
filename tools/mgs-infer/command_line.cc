#include "commands.h"

#include <CLI/CLI.hpp>

#include "help.h"
#include "util/fail.h"
#include "util/wording.h"

namespace mgs::cli {
namespace {

constexpr const char* kOverview = R"(Examples:
  mgs-infer recommend resnet18.onnx imagenet/val --array gemmini --max-loss 1 --out design
  mgs-infer run resnet18.onnx photo.jpg --acc-bits 12
  mgs-infer run smollm2.onnx tokens.npy --limit 16 --compare fp32
  mgs-infer profile resnet18.onnx photos/ --acc-bits 10..18 --html profile.html
  mgs-infer sweep resnet18.onnx imagenet/val --acc mgs,clip --acc-bits 12..20 --html sweep.html
  mgs-infer inspect resnet18.onnx

Each command has its own --help. Exit status: 0 done, 1 bad input or a failure, 2 bad usage.
Start with docs/tutorial.md, in the source or, from the .deb, under /usr/share/doc/mgs-infer.)";

constexpr const char* kTheoryOverview = R"(Examples:
  mgs-infer theory overflow --length 10 --acc-bits 10
  mgs-infer theory run-length --html runs.html
  mgs-infer theory sum-error

Each has its own --help.)";

constexpr std::string_view kTheory = "theory ";

void AddOperand(CLI::App& parser, const Operand& operand, std::vector<std::string>& values) {
  const auto take = [&](const CLI::results_t& texts) {
    if (std::ranges::count(texts, "") != 0) FailUsage("{}: its value is empty", operand.name);
    values.insert(values.end(), texts.begin(), texts.end());
    return true;
  };
  CLI::Option* option = parser.add_option(operand.name, take, operand.help)->type_name("");
  if (operand.repeats) option->expected(1, -1)->allow_extra_args();
  option->required(operand.is_required);
}

void AddFlag(CLI::App& parser, const Setting& setting, Request& request) {
  if (setting.type == Setting::Type::kSwitch) {
    const auto turn_on = [&] { setting.set(request, {true}); };
    parser.add_flag_callback(setting.flag(), turn_on, setting.help)->group(setting.heading);
    return;
  }
  const auto take = [&](const CLI::results_t& texts) {
    setting.set(request, Setting::Items(texts.begin(), texts.end()));
    return true;
  };
  parser.add_option(setting.flag(), take, setting.help)
      ->type_name(setting.placeholder)
      ->group(setting.heading)
      ->multi_option_policy(setting.count == Setting::Count::kRepeated
                                ? CLI::MultiOptionPolicy::TakeAll
                                : CLI::MultiOptionPolicy::TakeLast);
}

// CLI11 would list all the arguments that follow a mistyped command, and backwards.
void CheckCommandName(std::span<const char* const> words) {
  if (words.empty() || words[0][0] == '-') return;
  std::string typed = words[0];
  if (typed == "help") FailUsage("'help' is not a command; give --help, alone or after a command");
  if (typed + " " == kTheory) {
    if (words.size() == 1 || words[1][0] == '-') return;
    typed = std::string(kTheory) + words[1];
  }
  std::vector<std::string> names = {"theory"};
  for (const Command& command : Commands()) {
    if (names.emplace_back(command.name) == typed) return;
  }
  std::string hint = Suggestion(typed, names);
  if (hint.empty()) hint = Suggestion(std::string(kTheory) + typed, std::span(names).last(3));
  if (hint.empty()) hint = "; the commands are " + Listed(std::span(names).subspan(1));
  FailUsage("'{}' is not a command{}", typed, hint);
}

std::string HintForFlag(std::string_view command, const std::string& flag) {
  // The nearest spellings, --act-bits and --weight-bits, would search something else.
  if (command == "recommend" && (flag == "--acc-bits" || flag == "--wide-bits"))
    return "; it chooses the registers' widths itself, and `sweep` tries those that you name";
  std::vector<std::string> flags = {"--help"};
  for (const Setting& setting : SettingsOf(command)) flags.push_back(setting.flag());
  const std::string hint = Suggestion(flag, flags);
  return hint.empty() ? "; see --help" : hint;
}

// Names the first argument that `parser` had no place for.
void CheckLeftovers(const CLI::App& parser, const Command* command) {
  for (const std::string& word : parser.remaining()) {
    if (word == "--") continue;
    if (command != nullptr && word.starts_with("--")) {
      const std::string flag = word.substr(0, word.find('='));
      FailUsage("{} has no flag {}{}", command->name, flag, HintForFlag(command->name, flag));
    }
    FailUsage("'{}' was not expected; see --help", word);
  }
}

CLI::App* AddCommand(CLI::App& parent, std::string_view name, const char* help) {
  return parent.add_subcommand(std::string(name), help)->group("Commands");
}

}  // namespace

const Command* ParseCommandLine(int argc, const char* const* argv, Arguments& arguments) {
  CheckCommandName({argv + std::min(argc, 1), argv + argc});
  CLI::App app("Bit-exact, fast inference with narrow accumulators.", "mgs-infer");
  app.set_version_flag("--version", fmt::format("mgs-infer {}", Version()));
  app.require_subcommand(0, 1)->footer(kOverview);
  CLI::App* theory = nullptr;
  std::vector<CLI::App*> parsers;
  std::vector<std::string> names;
  for (const Command& command : Commands()) {
    const std::string_view name = names.emplace_back(command.name);
    if (name.starts_with(kTheory) && theory == nullptr) {
      theory =
          AddCommand(app, "theory", "The paper's models and experiments, which need no network");
      theory->require_subcommand(0, 1)->footer(kTheoryOverview);
    }
    CLI::App* parser = name.starts_with(kTheory)
                           ? AddCommand(*theory, name.substr(kTheory.size()), command.help)
                           : AddCommand(app, name, command.help);
    parser->formatter(std::make_shared<CommandHelp>(command));
    parser->footer(std::string("Examples:") + command.examples);
    for (const Operand& operand : command.operands)
      AddOperand(*parser, operand, arguments.operands);
    for (const Setting& setting : SettingsOf(name)) AddFlag(*parser, setting, arguments);
    parsers.push_back(parser);
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& answered) {
    app.exit(answered);
    return nullptr;
  } catch (const CLI::ParseError& error) {
    for (size_t i = 0; i < parsers.size(); ++i) CheckLeftovers(*parsers[i], &Commands()[i]);
    CheckLeftovers(*theory, nullptr);
    CheckLeftovers(app, nullptr);
    FailUsage("{}; see --help", error.what());
  }
  for (size_t i = 0; i < parsers.size(); ++i) {
    if (parsers[i]->parsed()) return &Commands()[i];
  }
  FailUsage("name a command ({}); see --help", Listed(names));
}

}  // namespace mgs::cli
