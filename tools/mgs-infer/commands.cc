#include "commands.h"

#include <fmt/format.h>

#include "mgs/devices.h"
#include "util/text.h"
#include "util/wording.h"

namespace mgs::cli {
namespace {

constexpr Operand kModel = {"MODEL", "An ONNX model"};
constexpr Operand kInputs = {"INPUT",
                             "Images, folders, lists of `path label`, CIFAR .bin, IDX or .npy "
                             "files; token ids as .npy; or named inputs as .npz",
                             true};

constexpr Operand Optional(Operand operand) {
  operand.is_required = false;
  return operand;
}

Answer DoRecommend(const Arguments& args) {
  if (args.operands.empty() && !args.recommend.workloads.empty())
    return {RecommendForAll(args.options, args.recommend).Text()};
  if (args.operands.size() < 2 && args.recommend.workloads.empty())
    throw UsageError(
        fmt::format("{} is required; see --help", args.operands.empty() ? "MODEL" : "INPUT"));
  return {Recommend(args.model(), args.inputs(), args.options, args.recommend).Text()};
}

Answer DoDevices(const Arguments& args) { return {Devices(args.options).Text()}; }

Answer DoRun(const Arguments& args) {
  RunOptions run = args.run;
  run.keep_predictions = false;
  return {Run(args.model(), args.inputs(), args.numerics, args.options, run).Text()};
}

Answer DoProfile(const Arguments& args) {
  return {Profile(args.model(), args.inputs(), args.numerics, args.options, args.profile).Text()};
}

Answer DoSweep(const Arguments& args) {
  return {Sweep(args.model(), args.inputs(), args.grid, args.options, args.sweep).Text()};
}

Answer DoPlan(const Arguments& args) {
  if (args.plan.out.empty()) throw UsageError("--out is required, and names the plan's file");
  return {Plan(args.model(), args.inputs(), args.numerics, args.options, args.plan).Text()};
}

Answer DoExport(const Arguments& args) {
  return {Export(args.model(), args.inputs(), args.numerics, args.options, args.streams).Text()};
}

Answer DoCalibrate(const Arguments& args) {
  const std::string& path = args.calibration_file;
  if (path.empty()) throw UsageError("--out is required, and names the calibration's file");
  const size_t samples =
      Calibrate(args.model(), args.inputs(), args.options, {path, args.grid}).images();
  return {fmt::format(
      "{}. Other commands take it as --calib {}\n",
      samples == 0 ? "The model has all its own scales, so the file holds only the preprocessing"
                   : "Calibrated on " + Counted(samples, "input"),
      ShellWord(path.starts_with('-') ? "./" + path : path))};
}

Answer DoQuantize(const Arguments& args) {
  return {Quantize(args.model(), args.inputs(), args.numerics, args.options, args.quantize).Text()};
}

Answer DoInspect(const Arguments& args) {
  const InspectReport report = Inspect(args.model(), args.numerics, args.options);
  return {report.Text(), report.refusal};
}

Answer DoDot(const Arguments& args) {
  const std::vector<std::string>& files = args.operands;
  return {DotOfFiles(files[0], files[1], args.numerics, args.options, args.dot).Text()};
}

Answer DoOverflow(const Arguments& args) {
  return {TheoryOverflow(args.theory, args.options).Text()};
}

Answer DoRunLength(const Arguments& args) {
  return {TheoryRunLength(args.theory, args.options).Text()};
}

Answer DoSumError(const Arguments& args) {
  return {TheorySumError(args.sum_error, args.options).Text()};
}

}  // namespace

std::span<const Command> Commands() {
  // clang-format off
  static const std::vector<Command> commands = {
      {"recommend", "Find the array or the MAC with the least energy that keeps the accuracy", {Optional(kModel), Optional(kInputs)},
       {"mgs-infer recommend model.onnx images/ --calib training-images/ --array gemmini --out design",
        {"array", "max_loss", "calib", "preprocess", "sample", "out", "html"}}, R"(
  # What to build for at most one point of accuracy. If it is stopped, the same command goes on.
  mgs-infer recommend net.onnx test_batch.bin --preprocess cifar10 --array gemmini --max-loss 1 --out design

  # One design for several models
  mgs-infer recommend --workloads models.json --array nvdla --proved

  # The smallest unit with 8-bit activations, among plain MACs and dMACs
  mgs-infer recommend resnet18.onnx imagenet/val --objective area --act-bits 8 --acc wide,mgs --html page.html)",
       DoRecommend, true},

      {"run", "Run a model; report its accuracy or perplexity, and overflows", {kModel, kInputs},
       {"mgs-infer run model.onnx images/ --calib training-images/ --acc-bits 14 --compare fp32,clip",
        {"weight_bits", "act_bits", "acc", "acc_bits", "compare", "calib", "preprocess", "sample", "html"}}, R"(
  # The top classes of a photo, with a 12-bit narrow register
  mgs-infer run resnet18.onnx photo.jpg --acc-bits 12

  # Accuracy on class folders: MGS beside FP32 and clipping at the same width
  mgs-infer run resnet18.onnx imagenet/val --calib imagenet/train --acc-bits 12 --compare fp32,clip

  # The FP8 dMAC beside the conventional FP8 MAC, for accuracy only
  mgs-infer run resnet18.onnx imagenet/val --format e4m3 --no-counts --compare wide

  # FP8 as an H100 accumulates it, with promotion to FP32 every 128 products
  mgs-infer run resnet18.onnx imagenet/val --format e4m3 --acc h100 --flush-every 128

  # A language model's perplexity under MGS, and its divergence from FP32
  mgs-infer run smollm2.onnx smollm2.npy --context 1024 --limit 16 --compare fp32

  # A model without metadata on CIFAR-10, at 5/7 bits, for a script
  mgs-infer run net.onnx test_batch.bin --preprocess cifar10 --weight-bits 5 --act-bits 7 --json -)",
       DoRun, true},

      {"profile", "Measure each layer's error, and its overflows beside their prediction", {kModel, kInputs},
       {"mgs-infer profile model.onnx images/ --sample 100 --acc-bits 10..18 --html profile.html",
        {"weight_bits", "act_bits", "acc_bits", "calib", "preprocess", "sample", "html"}}, R"(
  # Where does a 12-bit register overflow?
  mgs-infer profile resnet18.onnx photos/ --acc-bits 12

  # All widths from 6 to 14 in one run, at 5/7 bits, with pictures
  mgs-infer profile resnet18.onnx photos/ --weight-bits 5 --act-bits 7 --acc-bits 6..14 --html profile.html

  # The FP8 dMAC's exponent registers
  mgs-infer profile resnet18.onnx photos/ --format e4m3 --acc-bits 5..8 --html profile.html

  # What MXFP4 costs each layer, and the operands and outputs of one for NumPy
  mgs-infer profile resnet18.onnx photos/ --format mxfp4 --layer '*fc*' --save layers.npz)",
       DoProfile, true},

      {"sweep", "Accuracy against bits, energy and area over a grid of numerics", {kModel, kInputs},
       {"mgs-infer sweep model.onnx images/ --sample 200 --acc mgs,clip --acc-bits 12..20 --html page.html",
        {"weight_bits", "act_bits", "acc", "acc_bits", "calib", "preprocess", "sample", "html"}}, R"(
  # The paper's grid. If it is stopped, the same command goes on where it was.
  mgs-infer sweep net.onnx test_batch.bin --preprocess cifar10 --limit 1000 \
      --weight-bits 5..8 --act-bits 5..8 --acc mgs,clip --acc-bits 8..20 --html sweep.html

  # How many bits does an FP8 accumulator need?
  mgs-infer sweep resnet18.onnx imagenet/val --sample 200 --format e4m3 \
      --acc mgs,h100,block --frac-bits 5..11 --html bits.html

  # Integers against FP8, on four machines
  mpirun -n 4 --map-by node --bind-to none \
      mgs-infer sweep resnet18.onnx imagenet/val --format int,e4m3 --acc-bits 5..16 --csv sweep.csv)",
       DoSweep, true},

      {"plan", "Choose each layer's narrow width, and write it to --out as a config", {kModel, kInputs},
       {"mgs-infer plan model.onnx images/ --sample 100 --out plan.json",
        {"out", "objective", "check", "calib", "preprocess", "sample"}}, R"(
  mgs-infer plan resnet18.onnx imagenet/train --limit 100 --check imagenet/val --out plan.json
  mgs-infer run resnet18.onnx imagenet/val --config plan.json)",
       DoPlan, true},

      {"export", "Write operand streams and expected results for the RTL", {kModel, kInputs},
       {"mgs-infer export model.onnx images/ --acc-bits 14 --layer '*' --out streams",
        {"layer", "out", "weight_bits", "act_bits", "acc", "acc_bits", "preprocess"}}, R"(
  mgs-infer export resnet18.onnx photo.jpg --acc-bits 12 --layer '*layer1*' --out streams
  mgs-hw replay streams    # in a checkout: hw/replay streams)",
       DoExport},

      {"calibrate", "Write a calibration to --out, so that other commands start quickly", {kModel, kInputs},
       {"mgs-infer calibrate model.onnx training-images/ --sample 32 --out model.calib",
        {"out", "preprocess", "sample"}}, R"(
  mgs-infer calibrate resnet18.onnx imagenet/train --sample 32 --out resnet18.calib
  mgs-infer run resnet18.onnx photo.jpg --calib resnet18.calib --acc-bits 12

  # The file serves any numerics, and is quickest for those that it was made for
  mgs-infer calibrate resnet18.onnx imagenet/train --format int,e4m3 --weight-bits 5..8 --out all.calib)",
       DoCalibrate},

      {"quantize", "Write the quantized network to --out as ONNX, with INPUT as its calibration", {kModel, kInputs},
       {"mgs-infer quantize model.onnx training-images/ --weight-bits 5 --act-bits 5 --out quantized.onnx",
        {"out", "weight_bits", "act_bits", "weight_rounding", "preprocess", "sample"}}, R"(
  mgs-infer quantize resnet18.onnx imagenet/train --sample 128 --weight-bits 5 --act-bits 5 \
      --weight-rounding gptq --out resnet18-5bit.onnx
  mgs-infer run resnet18-5bit.onnx imagenet/val --reference resnet18.onnx

  # Weights with which no input can overflow 17 bits
  mgs-infer quantize resnet18.onnx imagenet/train --sample 128 --weight-bits 6 --act-bits 6 \
      --weight-rounding gptq --safe-bits 17 --out resnet18-safe.onnx)",
       DoQuantize},

      {"inspect", "List a model's layers and their safe widths", {kModel},
       {"mgs-infer inspect model.onnx --weight-bits 4",
        {"weight_bits", "act_bits"}}, R"(
  mgs-infer inspect resnet18.onnx
  mgs-infer inspect resnet18.onnx --weight-bits 4 --act-bits 6 --json -)",
       DoInspect},

      {"dot", "Multiply two matrices under any numerics",
       {{"W", "A .npy array [M, K]: integers up to 65535 in size, a float's codes, or float32 for MX and NVFP4"},
        {"X", "A .npy array [K, N]"}}, {}, R"(
  mgs-infer dot w.npy x.npy --acc mgs --acc-bits 12
  mgs-infer dot w.npy x.npy --acc wrap --acc-bits 8 --isa reference --json -
  mgs-infer dot w_codes.npy x_codes.npy --format e4m3 --acc sequential --trace
  mgs-infer dot w_codes.npy x_codes.npy --format fp16 --acc a100 --addend c.npy)",
       DoDot},

      {"devices", "List the devices that --backend can name", {}, {}, R"(
  mgs-infer devices
  mgs-infer run resnet18.onnx imagenet/val --backend gpu)",
       DoDevices},

      {"theory overflow",
       "The probability that a final sum overflows, by the normal approximation", {}, {}, R"(
  mgs-infer theory overflow --sigma-w 5 --sigma-x 21 --length 10 --acc-bits 10
  mgs-infer theory overflow --html overflow.html)",
       DoOverflow},

      {"theory run-length", "The additions between overflows, by Markov chains", {}, {}, R"(
  mgs-infer theory run-length --acc-bits 9,10
  mgs-infer theory run-length --uniform 2 --range 2)",
       DoRunLength},

      {"theory sum-error", "The error of FP8 sums of Gaussian products, by length", {}, {}, R"(
  mgs-infer theory sum-error
  mgs-infer theory sum-error --format e5m2 --lengths 64,512 --csv -)",
       DoSumError},
  };
  // clang-format on
  return commands;
}

}  // namespace mgs::cli
