#include "flags.h"

#include <CLI/CLI.hpp>

#include <algorithm>

#include "mgs/model.h"
#include "numerics/settings.h"
#include "util/text.h"

namespace mgs::cli {
namespace {

constexpr const char* kOverview = R"(Examples:
  mgs-infer run resnet18.onnx photo.jpg --acc-bits 12
  mgs-infer inspect resnet18.onnx
  mgs-infer dot w.npy x.npy --acc clip --acc-bits 12
  mgs-infer theory sum-error

Each command has its own --help. Exit status: 0 done, 1 bad input or a failure, 2 bad usage.)";

constexpr const char* kRunExamples = R"(Examples:
  # The top classes of a photo, with a 12-bit narrow register
  mgs-infer run resnet18.onnx photo.jpg --acc-bits 12

  # Accuracy on class folders: MGS beside FP32 and clipping at the same width
  mgs-infer run resnet18.onnx imagenet/val --calib imagenet/train --acc-bits 12 --compare fp32,clip

  # The FP8 dMAC beside the conventional FP8 MAC, for accuracy only
  mgs-infer run resnet18.onnx imagenet/val --format e4m3 --no-counts --compare wide

  # A model without metadata on CIFAR-10, at 5/7 bits, for a script
  mgs-infer run net.onnx test_batch.bin --preprocess cifar10 --weight-bits 5 --act-bits 7 --json -)";

constexpr const char* kInspectExamples = R"(Examples:
  mgs-infer inspect resnet18.onnx
  mgs-infer inspect resnet18.onnx --weight-bits 4 --act-bits 6 --json -)";

constexpr const char* kDotExamples = R"(Examples:
  mgs-infer dot w.npy x.npy --acc mgs --acc-bits 12
  mgs-infer dot w.npy x.npy --acc wrap --acc-bits 8 --isa reference --json -
  mgs-infer dot w_codes.npy x_codes.npy --format e4m3 --acc sequential --trace)";

constexpr const char* kTheoryExamples = R"(Examples:
  mgs-infer theory sum-error
  mgs-infer theory sum-error --format e5m2 --lengths 64,512 --csv -)";

// Adds flags to one command, under the heading last set. Values are parsed here and not by CLI11,
// which reads 010 as octal and words its messages differently for each type.
class Flags {
 public:
  explicit Flags(CLI::App* command) : command_(command) {}

  void Heading(std::string heading) { heading_ = std::move(heading); }

  void Value(const std::string& flag, const std::string& placeholder, const std::string& help,
             const std::function<void(const std::string&)>& set) {
    const auto checked = [=](const std::string& text) {
      if (text.empty()) FailUsage("{}: its value is empty", flag);
      set(text);
    };
    command_->add_option_function<std::string>(flag, checked, help)
        ->type_name(placeholder)
        ->group(heading_)
        ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
  }

  void Text(const std::string& flag, const std::string& placeholder, std::string& value,
            const std::string& help) {
    Value(flag, placeholder, help, [&value](const std::string& text) { value = text; });
  }

  void Switch(const std::string& flag, bool& value, const std::string& help) {
    command_
        ->add_flag_callback(
            flag, [&value, set = !value] { value = set; }, help)
        ->group(heading_);
  }

  template <typename T>
  void Integer(const std::string& flag, T& value, int64_t min, const std::string& help) {
    Value(flag, "N", help, [=, &value](const std::string& text) {
      const int64_t number = ToNumber<int64_t>(flag, text);
      if (number < min || !std::in_range<T>(number))
        FailUsage("{}: {} is out of range", flag, text);
      value = static_cast<T>(number);
    });
  }

  template <typename T>
  void Numbers(const std::string& flag, const std::string& placeholder, std::vector<T>& values,
               const std::string& help) {
    Value(flag, placeholder, help, [=, &values](std::string text) {
      std::ranges::replace(text, 'x', ',');
      for (const std::string& field : SplitFields(text, ','))
        values.push_back(ToNumber<T>(flag, field));
    });
  }

  template <typename Enum>
  void Choice(const std::string& flag, Enum& value, const std::string& help) {
    Value(flag, "NAME", fmt::format("{}: {} (default {})", help, AllNames<Enum>(), NameOf(value)),
          [=, &value](const std::string& text) { value = ParseName<Enum>(flag, text); });
  }

  template <typename T>
  static T ToNumber(const std::string& flag, const std::string& text) {
    if constexpr (std::is_integral_v<T>) {
      if (const auto number = ParseInteger(text)) return *number;
    } else {
      if (const auto number = ParseReal(text)) return *number;
    }
    FailUsage("{}: '{}' is not a {}number", flag, text, std::is_integral_v<T> ? "whole " : "");
  }

 private:
  CLI::App* command_;
  std::string heading_;
};

void AddLayerFlags(Flags& flags, Request& request) {
  Numerics& numerics = request.numerics;
  flags.Integer("--weight-bits", numerics.weight_bits, 0,
                "Bits of integer weights, 2 to 8 (default 8)");
  flags.Integer("--act-bits", numerics.act_bits, 0,
                "Bits of integer activations, 2 to 8 (default 8)");
  flags.Choice("--weight-scale", numerics.weight_scale, "One weight scale for each");
  flags.Text("--config", "FILE", request.config, "Numerics for single layers; see docs/config.md");
}

void AddAccumulatorFlags(Flags& flags, Numerics& numerics) {
  flags.Heading("Numerics");
  flags.Choice("--format", numerics.format, "Operands");
  flags.Choice("--acc", numerics.acc, "Accumulator");
  flags.Integer(
      "--acc-bits", numerics.acc_bits, 1,
      "Bits of the narrow register. Integers: 4 to 32 (default weight + activation bits); "
      "e4m3: 5 to 12, e5m2: 4 to 12 (default the least)");
  flags.Integer("--flush-every", numerics.flush_every, 0,
                "With clip or wrap: empty the register after every N products");
  flags.Choice("--operands", numerics.operands,
               "Multiply real values, or stored codes with a zero point");
  flags.Switch("--no-counts", numerics.counts, "The same outputs, faster, without overflow counts");
}

void AddCalibrationFlags(Flags& flags, StudyOptions& study) {
  flags.Heading("Calibration");
  flags.Value("--calib", "INPUT", "Images to calibrate on (default the inputs)",
              [&](const std::string& input) { study.calibration_inputs = {input}; });
  flags.Integer("--calib-limit", study.calibration_limit, 1,
                "Use the first N of them (default 32)");
  flags.Choice("--calib-method", study.calibration.method, "Activation range");
  flags.Value("--calib-percentile", "P", "For the method percentile (default 99.99)",
              [&](const std::string& text) {
                study.calibration.percentile = Flags::ToNumber<double>("--calib-percentile", text);
              });
  flags.Switch("--no-bias-correction", study.calibration.bias_correction,
               "Leave the mean error of quantization in each layer");
}

void AddImageFlags(Flags& flags, StudyOptions& study) {
  Preprocess& preprocess = study.preprocess;
  flags.Heading("Images (models from models/export carry their own settings)");
  flags.Text("--preprocess", "NAME", study.preset, "A preset: " + PresetNames());
  flags.Numbers("--mean", "R,G,B", preprocess.mean, "Subtracted from pixel / 255");
  flags.Numbers("--std", "R,G,B", preprocess.std, "Divides the result");
  flags.Numbers("--resize", "N|HxW", preprocess.resize, "Size of the short side, or of both");
  flags.Numbers("--crop", "N|HxW", preprocess.crop, "Size of the centre crop");
  flags.Value("--interpolation", "NAME", AllNames<Interpolation>(), [&](const std::string& name) {
    preprocess.interpolation = ParseName<Interpolation>("--interpolation", name);
  });
  flags.Switch("--exif", study.exif, "Turn photos upright as their EXIF data say");
  flags.Heading("Data sets");
  flags.Text("--classes", "FILE", study.classes,
             "Class names, one a line; the first word may be a folder name");
  flags.Text("--labels", "FILE", study.labels, "Labels of a folder, an IDX file or a .npy tensor");
  flags.Integer("--label-offset", study.label_offset, INT32_MIN,
                "Added to labels; 1 for models with a background class");
  flags.Integer("--limit", study.limit, 1, "Run the first N images only");
  flags.Switch("--strict", study.strict, "Stop at an unreadable image instead of leaving it out");
}

void AddExecutionFlags(Flags& flags, Execution& execution) {
  flags.Heading("Execution (no result depends on it)");
  flags.Integer("--threads", execution.threads, 1, "Threads (default all cores)");
  flags.Text("--isa", "NAME", execution.isa, "auto, " + AllNames<Isa>());
}

void AddOutputFlags(Flags& flags, OutputPaths& outputs) {
  flags.Heading("Output (- is standard output)");
  flags.Text("--json", "FILE", outputs.json, "Results and settings as JSON");
  flags.Text("--csv", "FILE", outputs.csv, "Results as CSV");
}

CLI::App* AddCommand(CLI::App& app, const char* name, const char* help, const char* examples) {
  return app.add_subcommand(name, help)->footer(examples)->group("Commands");
}

void AddModel(CLI::App* command, Request& request) {
  command->add_option("MODEL", request.study.model, "An ONNX image classifier")
      ->required()
      ->type_name("");
}

CLI::App* AddRun(CLI::App& app, Request& request) {
  CLI::App* run =
      AddCommand(app, "run", "Classify images; report accuracy and overflows", kRunExamples);
  AddModel(run, request);
  run->add_option("INPUT", request.study.inputs,
                  "Images, folders, lists of `path label`, CIFAR .bin, IDX or .npy files")
      ->required()
      ->type_name("");
  Flags flags(run);
  AddAccumulatorFlags(flags, request.numerics);
  AddLayerFlags(flags, request);
  flags.Value("--compare", "LIST", "Also run these accumulators, or fp32, side by side",
              [&](const std::string& list) { request.compare = SplitFields(list, ','); });
  AddCalibrationFlags(flags, request.study);
  AddImageFlags(flags, request.study);
  AddExecutionFlags(flags, request.study.execution);
  AddOutputFlags(flags, request.outputs);
  flags.Text("--output", "FILE.npy", request.outputs.npy,
             "The model's first output for all inputs");
  flags.Integer("--top", request.top, 1, "Classes to list for each image (default 5)");
  return run;
}

CLI::App* AddInspect(CLI::App& app, Request& request) {
  CLI::App* inspect =
      AddCommand(app, "inspect", "List a model's layers and their safe widths", kInspectExamples);
  AddModel(inspect, request);
  Flags flags(inspect);
  AddAccumulatorFlags(flags, request.numerics);
  AddLayerFlags(flags, request);
  flags.Numbers("--crop", "N|HxW", request.study.preprocess.crop,
                "Image size, if the model leaves it open");
  AddOutputFlags(flags, request.outputs);
  return inspect;
}

CLI::App* AddDot(CLI::App& app, Request& request) {
  CLI::App* dot = AddCommand(app, "dot", "Multiply two matrices under any numerics", kDotExamples);
  dot->add_option("W", request.w,
                  "A .npy array [M, K] of integers from -255 to 255, or of FP8 codes")
      ->required()
      ->type_name("");
  dot->add_option("X", request.x, "A .npy array [K, N]")->required()->type_name("");
  Flags flags(dot);
  AddAccumulatorFlags(flags, request.numerics);
  flags.Integer("--zero-point", request.zero_point, INT32_MIN,
                "Of X; --operands says when it is taken off");
  AddExecutionFlags(flags, request.study.execution);
  AddOutputFlags(flags, request.outputs);
  flags.Switch("--trace", request.trace, "Print each step with its registers");
  return dot;
}

CLI::App* AddSumError(CLI::App* theory, Request& request) {
  CLI::App* command =
      AddCommand(*theory, "sum-error", "The error of FP8 sums of Gaussian products, by length",
                 kTheoryExamples);
  SumErrorOptions& options = request.sum_error;
  Flags flags(command);
  flags.Heading("Experiment");
  flags.Value("--format", "NAME", "e4m3 (default) or e5m2", [&](const std::string& name) {
    options.numerics.format = ParseName<Format>("--format", name);
  });
  flags.Integer("--acc-bits", options.numerics.acc_bits, 1,
                "Bits of the registers of mgs and mgs-clip (default the least)");
  flags.Numbers("--lengths", "LIST", options.lengths,
                "Lengths of the dot products (default 8,16,...,4096)");
  flags.Integer("--trials", options.trials, 1, "Dot products of each length (default 1000)");
  flags.Integer("--seed", options.seed, 0, "Of the random vectors (default 1)");
  flags.Integer("--threads", request.study.execution.threads, 1, "Threads (default all cores)");
  AddOutputFlags(flags, request.outputs);
  return command;
}

CLI::App* AddTheory(CLI::App& app) {
  return AddCommand(app, "theory", "The paper's experiments that need no model", kTheoryExamples)
      ->require_subcommand(0, 1);
}

}  // namespace

Command ParseCommandLine(int argc, const char* const* argv, Request& request) {
  CLI::App app("Bit-exact, fast inference with narrow accumulators.", "mgs-infer");
  app.set_version_flag("--version", fmt::format("mgs-infer {}", Version()));
  app.require_subcommand(0, 1)->footer(kOverview);
  const std::vector<std::pair<CLI::App*, Command>> commands = {
      {AddRun(app, request), RunCommand},
      {AddInspect(app, request), InspectCommand},
      {AddDot(app, request), DotCommand},
      {AddSumError(AddTheory(app), request), SumErrorCommand}};
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& answered) {
    app.exit(answered);
    return nullptr;
  } catch (const CLI::ParseError& error) {
    FailUsage("{}; see --help", error.what());
  }
  std::string names;
  for (const auto& [parser, command] : commands) {
    if (parser->parsed()) return command;
    const CLI::App* parent = parser->get_parent();
    names += (names.empty() ? "" : ", ") + (parent == &app ? "" : parent->get_name() + " ") +
             parser->get_name();
  }
  FailUsage("name a command ({}); see --help", names);
}

}  // namespace mgs::cli
