#include "shared_flags.h"

namespace mgs::cli {
namespace {

void AddCalibrationFlags(Flags& flags, StudyOptions& study) {
  flags.Heading("Calibration");
  flags.Value("--calib", "INPUT", "Images to calibrate on (default the inputs)",
              [&](const std::string& input) { study.calibration_inputs = {input}; });
  flags.Integer("--calib-limit", study.calibration_limit, 1,
                "Use the first N of them (default 32)");
  flags.Choice("--calib-method", study.calibration.method, "Activation range");
  flags.Real("--calib-percentile", study.calibration.percentile,
             "For the method percentile (default 99.99)");
  AddBiasCorrectionFlag(flags, study.calibration);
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

}  // namespace

void AddModel(Flags& flags, Request& request) {
  flags.Text("MODEL", "", request.study.model, "An ONNX image classifier",
             Flags::Kind::kPositional);
}

void AddModelAndInputs(Flags& flags, Request& request) {
  AddModel(flags, request);
  flags.Texts("INPUT", "", request.study.inputs,
              "Images, folders, lists of `path label`, CIFAR .bin, IDX or .npy files",
              Flags::Kind::kPositionals);
}

void AddConfigFlag(Flags& flags, Request& request) {
  flags.Text("--config", "FILE", request.config, "Numerics for single layers; see docs/config.md");
}

void AddOperandFlags(Flags& flags, Numerics& numerics) {
  flags.Integer("--weight-bits", numerics.weight_bits, 0,
                "Bits of integer weights, 2 to 8 (default 8)");
  flags.Integer("--act-bits", numerics.act_bits, 0,
                "Bits of integer activations, 2 to 8 (default 8)");
  flags.Choice("--weight-scale", numerics.weight_scale, "One weight scale for each");
}

void AddLayerFlags(Flags& flags, Request& request) {
  AddOperandFlags(flags, request.numerics);
  AddConfigFlag(flags, request);
}

void AddZeroPointFlag(Flags& flags, Request& request) {
  flags.Integer("--zero-point", request.dot.zero_point, INT32_MIN,
                "Of X; --operands says when it is taken off");
}

void AddAccumulatorFlags(Flags& flags, Request& request, const char* widths_help) {
  Numerics& numerics = request.numerics;
  flags.Heading("Numerics");
  flags.Choice("--format", numerics.format, "Operands");
  flags.Choice("--acc", numerics.acc, "Accumulator");
  if (widths_help != nullptr) {
    flags.Integers("--acc-bits", request.widths, 1, widths_help);
  } else {
    flags.Integer(
        "--acc-bits", numerics.acc_bits, 1,
        "Bits of the narrow register. Integers: 4 to 32 (default weight + activation bits); "
        "e4m3: 5 to 12, e5m2: 4 to 12 (default the least)");
  }
  flags.Integer("--flush-every", numerics.flush_every, 0,
                "With clip or wrap: empty the register after every N products");
  flags.Choice("--operands", numerics.operands,
               "Multiply real values, or stored codes with a zero point");
}

void AddBiasCorrectionFlag(Flags& flags, CalibrationSettings& calibration) {
  flags.Switch("--no-bias-correction", calibration.bias_correction,
               "Leave the mean error of quantization in each layer");
}

void AddNoCountsFlag(Flags& flags, Numerics& numerics) {
  flags.Switch("--no-counts", numerics.counts, "The same outputs, faster, without overflow counts");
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
  flags.Text("--html", "FILE", outputs.html, "Results as one page that works offline");
}

void AddStudyFlags(Flags& flags, Request& request) {
  AddCalibrationFlags(flags, request.study);
  AddImageFlags(flags, request.study);
  AddExecutionFlags(flags, request.study.execution);
  flags.Switch("--no-mpi", request.uses_mpi, "Work alone even under mpirun or srun");
}

}  // namespace mgs::cli
