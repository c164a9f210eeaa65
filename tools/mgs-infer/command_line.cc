#include "command_line.h"

#include <CLI/CLI.hpp>

#include "mgs/model.h"

namespace mgs::cli {
namespace {

constexpr const char* kOverview = R"(Examples:
  mgs-infer run resnet18.onnx photo.jpg --acc-bits 12
  mgs-infer profile resnet18.onnx photos/ --acc-bits 10..18 --html profile.html
  mgs-infer sweep resnet18.onnx imagenet/val --acc mgs,clip --acc-bits 12..20 --html sweep.html
  mgs-infer inspect resnet18.onnx

Each command has its own --help. Exit status: 0 done, 1 bad input or a failure, 2 bad usage.)";

constexpr const char* kTheoryOverview = R"(Examples:
  mgs-infer theory overflow --length 10 --acc-bits 10
  mgs-infer theory run-length --html runs.html
  mgs-infer theory sum-error

Each has its own --help.)";

constexpr std::string_view kTheory = "theory ";
constexpr std::array kCommands = {&kRun,     &kProfile, &kSweep,    &kPlan,      &kExport,
                                  &kInspect, &kDot,     &kOverflow, &kRunLength, &kSumError};

void AddFlag(CLI::App& parser, const Flags::Entry& flag) {
  using Kind = Flags::Kind;
  if (flag.kind == Kind::kSwitch) {
    parser
        .add_flag_callback(
            flag.name, [set = flag.set] { set(""); }, flag.help)
        ->group(flag.heading);
    return;
  }
  const auto set = [flag](const std::string& text) {
    if (text.empty()) FailUsage("{}: its value is empty", flag.name);
    flag.set(text);
  };
  const bool repeats = flag.kind == Kind::kRepeated || flag.kind == Kind::kPositionals;
  CLI::Option* option = parser.add_option(
      flag.name,
      [set](const CLI::results_t& texts) {
        std::ranges::for_each(texts, set);
        return true;
      },
      flag.help);
  option->type_name(flag.placeholder);
  if (flag.kind == Kind::kPositionals) option->expected(1, -1)->allow_extra_args();
  if (flag.kind == Kind::kPositional || flag.kind == Kind::kPositionals) {
    option->required();
    return;
  }
  option->group(flag.heading)
      ->multi_option_policy(repeats ? CLI::MultiOptionPolicy::TakeAll
                                    : CLI::MultiOptionPolicy::TakeLast);
}

CLI::App* AddCommand(CLI::App& parent, std::string_view name, const char* help) {
  return parent.add_subcommand(std::string(name), help)->group("Commands");
}

}  // namespace

const Command* ParseCommandLine(int argc, const char* const* argv, Request& request) {
  CLI::App app("Bit-exact, fast inference with narrow accumulators.", "mgs-infer");
  app.set_version_flag("--version", fmt::format("mgs-infer {}", Version()));
  app.require_subcommand(0, 1)->footer(kOverview);
  CLI::App* theory = nullptr;
  std::vector<CLI::App*> parsers;
  for (const Command* command : kCommands) {
    const std::string_view name = command->name;
    if (name.starts_with(kTheory) && theory == nullptr) {
      theory =
          AddCommand(app, "theory", "The paper's models and experiments, which need no network");
      theory->require_subcommand(0, 1)->footer(kTheoryOverview);
    }
    CLI::App* parser = name.starts_with(kTheory)
                           ? AddCommand(*theory, name.substr(kTheory.size()), command->help)
                           : AddCommand(app, name, command->help);
    parser->footer(std::string("Examples:") + command->examples);
    Flags flags;
    command->add_flags(flags, request);
    for (const Flags::Entry& flag : flags.entries()) AddFlag(*parser, flag);
    parsers.push_back(parser);
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& answered) {
    app.exit(answered);
    return nullptr;
  } catch (const CLI::ParseError& error) {
    FailUsage("{}; see --help", error.what());
  }
  std::string names;
  for (size_t i = 0; i < kCommands.size(); ++i) {
    if (parsers[i]->parsed()) return kCommands[i];
    names += fmt::format("{}{}", i == 0 ? "" : ", ", kCommands[i]->name);
  }
  FailUsage("name a command ({}); see --help", names);
}

}  // namespace mgs::cli
