// The commands of mgs-infer as functions. docs/guides/cpp.md has examples.
//
// They throw UsageError for settings that are wrong, and Error for bad input or a failure.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "mgs/dot.h"
#include "mgs/model.h"
#include "mgs/options.h"
#include "mgs/results.h"

namespace mgs {

struct CalibrateOptions {
  std::string out;  // a file that any call takes as its only CalibrationOptions::inputs
  // The quantizations whose bias correction is done at once. Without `out`, the default one is not.
  SweepGrid grid;
};

// On the first `options.calibration.limit` images of `inputs`, or on `options.data.sample`.
Calibration Calibrate(const Model& model, const Inputs& inputs, const Options& options = {},
                      const CalibrateOptions& calibrate = {});

struct RunOptions {
  std::vector<std::string> compare;  // other accumulators to run beside it, chips, or "fp32"
  size_t top = 5;                    // the classes that a prediction lists
  bool timing = false;
  std::string output;  // a .npy file for the model's outputs
  // Without them, memory does not grow with the number of images. Files have them all the same.
  bool keep_predictions = true;
  std::optional<size_t> count_limit;  // only so many inputs are counted, spread over the data set
  // A folder from Recommend(). Its hardware takes the place of the numerics, and the report says
  // whether the model fits it.
  std::string design;
  std::string cures;   // a folder for the config that cures each chip in `compare`
  bool force = false;  // whether it may replace an earlier one
};

// Accuracy and overflow counts.
RunReport Run(const Model& model, const Inputs& inputs, const Numerics& numerics = {},
              const Options& options = {}, const RunOptions& run = {});

struct ProfileOptions {
  std::vector<int> acc_bits;  // in place of the numerics' own width; several are for `mgs` only
  // An .npz file for the operands and outputs of `layers`, on the first `save_limit` images.
  std::string save;
  std::vector<std::string> layers;  // names or patterns; empty for all
  size_t save_limit = 1;
  size_t error_limit = 64;  // the first so many images give the layers' errors
};

// Each layer's error, and its overflows beside their prediction.
ProfileReport Profile(const Model& model, const Inputs& inputs, const Numerics& numerics = {},
                      const Options& options = {}, const ProfileOptions& profile = {});

struct PlanOptions {
  std::vector<int> acc_bits;   // to choose from; empty for 4 to 20
  std::string out;             // a file for the config
  std::optional<Input> check;  // other images, on which to measure the gain again
  Objective objective = Objective::kBits;
};

// The best narrow width of `mgs` for each layer.
PlanReport Plan(const Model& model, const Inputs& inputs, const Numerics& numerics = {},
                const Options& options = {}, const PlanOptions& plan = {});

struct SweepOptions {
  // Without one, progress is kept in the working folder until the end. A stream has no journal.
  std::string journal;
  double max_loss = 1;              // as in RecommendOptions, for the cheapest point of each policy
  size_t profile_limit = 32;        // images on which `files.html` profiles the best `mgs` point
  std::vector<std::string> beside;  // "LABEL=FILE", with the JSON of another model's run
  Objective objective = Objective::kBits;
  std::optional<size_t> count_limit;  // as in RunOptions
  bool quick = false;  // drops hopeless points early, and has a default for `count_limit`
  std::optional<double> min_snr;  // as in RecommendOptions
};

// Accuracy against average bits over a grid of numerics.
SweepReport Sweep(const Model& model, const Inputs& inputs, const SweepGrid& grid,
                  const Options& options = {}, const SweepOptions& sweep = {});

// The lists say what may be chosen.
struct RecommendOptions {
  double max_loss = 1;  // in points, in percent of a perplexity, or in decibels of PSNR
  Objective objective = Objective::kEnergy;
  std::vector<Format> format = {Format::kInt, Format::kE4m3, Format::kE5m2};
  std::vector<int> weight_bits = {2, 3, 4, 5, 6, 7, 8};
  std::vector<int> act_bits = {2, 3, 4, 5, 6, 7, 8};
  std::vector<WeightScale> weight_scale = {WeightScale::kChannel};
  std::vector<Operands> operands = {Operands::kReal};
  std::vector<CalibrationMethod> calib_method = {
      CalibrationMethod::kMax, CalibrationMethod::kPercentile, CalibrationMethod::kMse};
  std::vector<Accumulator> acc = {Accumulator::kWide, Accumulator::kMgs, Accumulator::kCounter,
                                  Accumulator::kClip, Accumulator::kWrap};
  std::vector<std::string> units;  // empty for all
  std::string journal;             // as for a sweep
  std::string out;                 // a folder for the design
  bool force = false;              // whether it may replace an earlier one
  std::vector<ActScale> act_scale = {ActScale::kAuto};
  // The limit under the metric `snr`, in decibels. Without it, that metric gives no verdict.
  std::optional<double> min_snr;
  bool proved = false;  // whether only registers that are proved wide enough may be chosen
  // If these are empty, there is one lane in the usual order, or what the array has.
  std::vector<int> lanes;
  std::vector<KOrder> k_order;
  std::string workloads;  // a file for RecommendForAll()
  std::vector<WeightRounding> weight_rounding = {WeightRounding::kNearest, WeightRounding::kGptq};
  std::vector<Rotation> rotate = {Rotation::kNone};
  size_t wider_layers = 4;  // the most that may have operands twice as wide, in several passes
};

// The MAC unit and widths that cost least, among those that the inputs show to keep the accuracy.
RecommendReport Recommend(const Model& model, const Inputs& inputs, const Options& options = {},
                          const RecommendOptions& recommend = {});

// One design for all the models that `recommend.workloads` lists. The other settings hold for each
// that has none of its own. docs/guides/recommend.md has the file's format.
Report RecommendForAll(const Options& options, const RecommendOptions& recommend);

// A tool that searches mappings and memories; see docs/reference/arrays.md.
enum class OtherTool { kZigZag, kAccelergy };

struct ExportOptions {
  std::vector<std::string> layers;  // names or patterns
  std::string out;                  // the folder to write
  uint64_t max_macs = 1'000'000;
  uint32_t seed = 1;
  bool force = false;             // whether it may replace an earlier export
  bool proportional = false;      // whether `max_macs` is shared by the layers' MACs, or equally
  std::optional<OtherTool> tool;  // that gets the layers' widths and prices, in place of streams
};

// Operand streams and expected results for the RTL, from 4 images unless there is another limit.
ExportReport Export(const Model& model, const Inputs& inputs, const Numerics& numerics,
                    const Options& options, const ExportOptions& streams);

// The model's layers and their safe widths. Operators that are not supported are listed, not
// thrown.
InspectReport Inspect(const Model& model, const Numerics& numerics = {},
                      const Options& options = {});

struct QuantizeOptions {
  std::string out;     // the ONNX file to write
  bool qonnx = false;  // whether it is QONNX even where ONNX's own quantizers would do
};

// Writes the quantized network, with `inputs` as its calibration. The report has its safe widths.
InspectReport Quantize(const Model& model, const Inputs& inputs, const Numerics& numerics,
                       const Options& options, const QuantizeOptions& quantize);

struct DotOptions {
  int32_t zero_point = 0;
  bool trace = false;  // gives each step to `monitor.on_text`
  std::string addend;  // a .npy file for DotFrom()
};

struct DotReport : Report, DotResult {};

// Dot() of two .npy files.
DotReport DotOfFiles(const std::string& w, const std::string& x, const Numerics& numerics = {},
                     const Options& options = {}, const DotOptions& dot = {});

}  // namespace mgs
