// Every setting of every command. Those of the numerics come from numerics/fields.cc.
#include <map>

#include "cost/energy.h"
#include "data/images/preprocess.h"
#include "kernels/isa.h"
#include "numerics/settings.h"
#include "settings/builder.h"
#include "tasks/task_choice.h"

namespace mgs {
namespace {

using Table = SettingsBuilder;

// kOfProducts is for a job that is given its codes, and so has no quantization to choose. Neither
// that nor a single layer, whose weights are still being trained, has a network to fit or to price.
enum class Fields { kAll, kAllButWidth, kOfProducts, kOfOneLayer };

bool IsForNetworks(const NumericsField& field) {
  constexpr std::array kNames = {"weight_rounding", "safe_bits", "rotate", "weight_passes",
                                 "act_passes"};
  return std::ranges::count(kNames, field.name) != 0;
}

void AddNumerics(Table& table, Fields which) {
  table.Heading("Numerics");
  for (const NumericsField& field : NumericsFields()) {
    const bool is_for_layers =
        field.quantizes && field.name != "format" && field.name != "operands";
    if (which == Fields::kOfProducts && field.name == "k_order")
      continue;  // a matrix has one order
    if ((which == Fields::kOfProducts || which == Fields::kOfOneLayer) && IsForNetworks(field))
      continue;
    if (which == Fields::kAllButWidth && field.name == "acc_bits") continue;
    if (which != Fields::kOfProducts || !is_for_layers) table.AddValue(field);
  }
}

void AddNoCounts(Table& table) {
  table
      .Add("no_counts", MGS_MEMBER(numerics.counts),
           "The same outputs, faster, without overflow counts")
      .Unrecorded();
}

void AddConfigFile(Table& table) {
  table
      .Add("config", MGS_MEMBER(options.config.path),
           "Numerics for single layers, as a file or as JSON; see docs/reference/config.md")
      .Path("FILE")
      .Unrecorded()
      .DigestedByItsEffect();
}

void AddConfig(Table& table) {
  AddConfigFile(table);
  table
      .Add("passes", MGS_MEMBER(options.config.passes),
           "Layers with wider operands, by number: 1:w9,22:w9a10 gives those weights and "
           "activations so many bits, in two passes each")
      .Shown("LIST")
      .Unrecorded()
      .DigestedByItsEffect();
}

void AddEnergyTable(Table& table) {
  table
      .Add("energy_table", MGS_MEMBER(options.energy.table),
           "Prices from `mgs-hw characterize`, in place of the built-in ones")
      .Path("FILE")
      .ChangesNoTotal();
}

void AddUnit(Table& table, const char* help) {
  table.Add("unit", MGS_MEMBER(options.energy.unit), help).Shown("NAME").ChangesNoTotal();
}

void AddArray(Table& table) {
  table
      .Add("array", MGS_MEMBER(options.energy.array),
           fmt::format("A whole machine with its memories: {}, or a file (default one MAC "
                       "alone); see docs/reference/arrays.md",
                       Listed(ArraySpec::ShippedNames())))
      .Path("NAME|FILE")
      .ChangesNoTotal();
}

void AddPorts(Table& table) {
  table
      .Add("ports", MGS_MEMBER(options.energy.ports),
           "The unit's operands, such as s6xm6, if they are wider than the layers need")
      .Shown("WxX")
      .ChangesNoTotal();
}

void AddEnergy(Table& table) {
  table.Heading("Energy (see docs/reference/energy.md)");
  AddArray(table);
  AddUnit(table,
          "The hardware unit to price, such as int_mac_skip_sm (default the plainest that fits)");
  AddPorts(table);
  AddEnergyTable(table);
}

void AddNoBiasCorrection(Table& table) {
  table
      .Add("no_bias_correction", MGS_MEMBER(options.calibration.settings.bias_correction),
           "Leave the mean error of quantization in each layer")
      .DigestedByItsEffect();
}

// A search has a list of methods of its own.
enum class Method { kOne, kSearched };

void AddCalibrationMethod(Table& table, Method method = Method::kOne) {
  table
      .Add("calib_limit", MGS_MEMBER(options.calibration.limit),
           "Calibrate on the first N inputs (default 32)")
      .AtLeast(1)
      .DigestedByItsEffect();
  if (method == Method::kSearched)
    table.Reword("calib_limit",
                 "Calibrate on N random inputs, or on the first N of --calib (default 32)");
  if (method == Method::kOne) {
    table
        .Add("calib_from", MGS_MEMBER(options.calibration.from),
             "Take the first inputs, or random ones as `recommend` does")
        .DigestedByItsEffect();
    table.Add("calib_method", MGS_MEMBER(options.calibration.settings.method), "Activation range")
        .DigestedByItsEffect();
  }
  table
      .Add("calib_percentile", MGS_MEMBER(options.calibration.settings.percentile),
           "For the method percentile (default 99.99)")
      .DigestedByItsEffect();
  AddNoBiasCorrection(table);
}

void AddCrop(Table& table, const char* help) {
  table.Add("crop", MGS_MEMBER(options.images.preprocess.crop), help)
      .Shown("N|HxW")
      .DigestedByItsEffect();
}

void AddMean(Table& table) {
  table
      .Add("preprocess", MGS_MEMBER(options.images.preset),
           fmt::format("How images become the model's input: a preset ({}), or Hugging Face's "
                       "preprocessor_config.json",
                       Listed(PresetNames())))
      .Path("NAME|FILE")
      .Unrecorded()
      .DigestedByItsEffect();
  table.Add("mean", MGS_MEMBER(options.images.preprocess.mean), "Subtracted from pixel / 255")
      .Shown("R,G,B")
      .DigestedByItsEffect();
}

void AddModelOutput(Table& table) {
  table
      .Add("model_output", MGS_MEMBER(options.model_output),
           "The output that has the scores (default the first)")
      .Shown("NAME|INDEX");
}

void AddContext(Table& table, const char* help) {
  table.Add("context", MGS_MEMBER(options.data.context), help).AtLeast(2).DigestedByItsEffect();
}

void AddImages(Table& table) {
  table.Heading("Images (models from models/export carry their own settings)");
  AddMean(table);
  table.Add("std", MGS_MEMBER(options.images.preprocess.std), "Divides the result")
      .Shown("R,G,B")
      .DigestedByItsEffect();
  table
      .Add("resize", MGS_MEMBER(options.images.preprocess.resize),
           "Size of the short side, or of both")
      .Shown("N|HxW")
      .DigestedByItsEffect();
  AddCrop(table, "Size of the centre crop");
  table.Add("interpolation", MGS_MEMBER(options.images.preprocess.interpolation), "For resizing")
      .DigestedByItsEffect();
  table
      .Add("channel_order", MGS_MEMBER(options.images.preprocess.channel_order),
           "Of the model's input; --mean and --std still start with red")
      .DigestedByItsEffect();
  table.Add("exif", MGS_MEMBER(options.images.exif), "Turn photos upright as their EXIF data say")
      .DigestedByItsEffect();
}

void AddStrict(Table& table) {
  table
      .Add("strict", MGS_MEMBER(options.data.strict),
           "Stop at an unreadable image instead of leaving it out")
      .ChangesNoTotal();
}

void AddDataSets(Table& table) {
  table.Heading("Data sets");
  table
      .Add("classes", MGS_MEMBER(options.data.classes),
           "Class names, one a line or as JSON; the first word may be a folder name")
      .Path("FILE")
      .DigestedByItsEffect();
  table
      .Add("labels", MGS_MEMBER(options.data.labels),
           "A class for each input; or a .npy array with a mask or a float target for each")
      .Path("FILE")
      .DigestedByItsEffect();
  table
      .Add("label_offset", MGS_MEMBER(options.data.label_offset),
           "Added to labels; 1 for models with a background class")
      .AtLeast(INT32_MIN)
      .DigestedByItsEffect();
  AddModelOutput(table);
  AddContext(table,
             "For a language model: cut the token ids into sequences of N (default the "
             "rows of the array, or 1024 if it has one axis)");
  table
      .Add("sample", MGS_MEMBER(options.data.sample),
           "Take N inputs spread over the data set and its classes, and spread those of "
           "calibration too")
      .AtLeast(1)
      .DigestedByItsEffect();
}

void AddScoring(Table& table) {
  table.Heading("Scoring (see docs/guides/metrics.md)");
  table
      .Add("metric", MGS_MEMBER(options.scoring.metric),
           "By default, the form of the output and the labels decide")
      .DigestedByItsEffect();
  table.Add("peak", MGS_MEMBER(options.scoring.peak),
            "For psnr, the largest value that a target can have (default 1)");
  table
      .Add("reference", MGS_MEMBER(options.scoring.reference),
           "Measure losses against another model in FP32, or against exact sums (default this "
           "model in FP32)")
      .Path("MODEL|exact")
      .DigestedByItsEffect();
}

void AddMinSnr(Table& table, std::optional<double>& (*member)(Request&)) {
  table.Add("min_snr", member, "The limit under the metric snr, which has no verdict without it")
      .Shown("DB")
      .ChangesNoTotal();
}

void AddThreads(Table& table) {
  table.Add("threads", MGS_MEMBER(options.execution.threads), "Threads (default all cores)")
      .Local()
      .AtLeast(1)
      .Unrecorded()
      .ChangesNoTotal();
}

void AddExecution(Table& table) {
  table.Heading("Execution (no result depends on it)");
  AddThreads(table);
  std::vector<std::string> targets = AllNames<Isa>();
  targets.insert(targets.begin(), "auto");
  table.Add("isa", MGS_MEMBER(options.execution.isa), "Instruction set")
      .OneOf(targets)
      .Local()
      .ChangesNoTotal();
  table
      .Add("backend", MGS_MEMBER(options.execution.backend),
           "Where the network runs: cpu, gpu, cuda[:N] or opencl[:N]; see `mgs-infer devices`")
      .Local()
      .ChangesNoTotal();
  table
      .Add("batch", MGS_MEMBER(options.execution.batch),
           "Inputs that go through a GPU together (default what fits)")
      .Local()
      .AtLeast(1)
      .Unrecorded()
      .ChangesNoTotal();
}

void AddOutput(Table& table, const char* name, std::string& (*member)(Request&), const char* help) {
  table.Add(name, member, help).Path("FILE").Unrecorded().ChangesNoTotal();
}

// All but the page.
void AddPlainOutputs(Table& table) {
  table.Heading("Output (- is standard output)");
  AddOutput(table, "json", MGS_MEMBER(options.files.json), "Results and settings as JSON");
  AddOutput(table, "csv", MGS_MEMBER(options.files.csv), "Results as CSV");
}

void AddOutputs(Table& table) {
  AddPlainOutputs(table);
  AddOutput(table, "html", MGS_MEMBER(options.files.html),
            "Results as one page that works offline");
}

// All that the commands which run samples have in common.
void AddWorkload(Table& table, Method method = Method::kOne) {
  table.Heading("Calibration");
  table
      .Add("calib", MGS_MEMBER(options.calibration.inputs),
           "Images or tokens to calibrate on, or a file from `calibrate` (default the inputs)")
      .Shown("INPUT")
      .DigestedByItsEffect();
  AddCalibrationMethod(table, method);
  AddImages(table);
  AddDataSets(table);
  table.Add("limit", MGS_MEMBER(options.data.limit), "Run the first N images or sequences only")
      .AtLeast(1)
      .DigestedByItsEffect();
  AddStrict(table);
  AddScoring(table);
  AddExecution(table);
  table.Add("no_mpi", MGS_MEMBER(uses_mpi), "Work alone even under mpirun or srun")
      .Unrecorded()
      .ChangesNoTotal();
  AddOutputs(table);
}

void AddCountLimit(Table& table, std::optional<size_t>& (*member)(Request&)) {
  table
      .Add("count_limit", member,
           "Faster: count overflows on only N inputs, spread over the data set; no output changes")
      .AtLeast(1);
}

constexpr const char* kSampleToCalibrate =
    "Calibrate on N inputs spread over the data set and its classes, in place of the first";

void ListCalibrate(Table& table) {
  table.Heading("File");
  table
      .Add("out", MGS_MEMBER(calibration_file),
           "The file to write, which other commands take as --calib")
      .Path("FILE");
  table.Heading(
      "Quantizations to correct the biases for (lists such as int,e4m3 and ranges such as 5..8)");
  for (const NumericsField& field : NumericsFields()) {
    if ((field.quantizes && !IsForNetworks(field)) || field.name == "acc") table.AddAxis(field);
  }
  table.Heading("Calibration");
  AddCalibrationMethod(table);
  AddImages(table);
  AddDataSets(table);
  table.Reword("sample", kSampleToCalibrate);
  AddStrict(table);
  AddExecution(table);
}

void ListQuantize(Table& table) {
  table.Heading("File");
  table.Add("out", MGS_MEMBER(quantize.out), "Required: the ONNX file to write").Path("FILE.onnx");
  table.Add("qonnx", MGS_MEMBER(quantize.qonnx),
            "Write QONNX even where no operand has more than 8 bits");
  AddNumerics(table, Fields::kAll);
  table.Reword("format", "Operands: int, or with --config fp32 in some layers (default int)");
  AddConfig(table);
  table.Heading("Calibration");
  AddCalibrationMethod(table);
  AddImages(table);
  AddDataSets(table);
  table.Reword("sample", kSampleToCalibrate);
  AddStrict(table);
  AddExecution(table);
  AddPlainOutputs(table);
}

void ListRun(Table& table) {
  AddNumerics(table, Fields::kAll);
  AddNoCounts(table);
  AddCountLimit(table, MGS_MEMBER(run.count_limit));
  AddConfig(table);
  table
      .Add("compare", MGS_MEMBER(run.compare),
           "Also run these accumulators, or fp32, side by side. A chip such as h100-cublas or "
           "avx2-onnxruntime also gets a verdict; see docs/guides/chips.md")
      .Unrecorded();
  table
      .Add("cures", MGS_MEMBER(run.cures),
           "A folder for the config that cures each chip on which the model fails")
      .Path("DIR")
      .Unrecorded();
  table.Add("force", MGS_MEMBER(run.force), "Replace earlier cures").Unrecorded();
  table
      .Add("design", MGS_MEMBER(run.design),
           "Run on the hardware that `recommend --out` wrote, and say whether the model fits it")
      .Path("DIR");
  AddEnergy(table);
  AddWorkload(table);
  table.Add("output", MGS_MEMBER(run.output), "The model's scores for all inputs")
      .Path("FILE.npy")
      .Unrecorded();
  table.Add("top", MGS_MEMBER(run.top), "Classes to list for each image (default 5)")
      .AtLeast(1)
      .Unrecorded();
  table.Add("timing", MGS_MEMBER(run.timing), "Also give the time of each layer").Unrecorded();
}

void ListProfile(Table& table) {
  AddNumerics(table, Fields::kAllButWidth);
  table
      .Add("acc_bits", MGS_MEMBER(profile.acc_bits),
           "Bits of the narrow register; for mgs also a list or a range such as 8..16 (default "
           "weight + activation bits; FP8: the least)")
      .AtLeast(1)
      .Unrecorded();
  AddConfig(table);
  table.Heading("Each layer's error, operands and outputs (see docs/guides/error.md)");
  table
      .Add("error_limit", MGS_MEMBER(profile.error_limit),
           "Measure the errors on the first N inputs (default 64)")
      .AtLeast(1);
  table
      .Add("save", MGS_MEMBER(profile.save),
           "Write the layers' operands and outputs as NumPy arrays")
      .Path("FILE.npz")
      .Unrecorded();
  table
      .Add("layer", MGS_MEMBER(profile.layers),
           "A layer to save, or a pattern such as '*conv1*'; may be repeated (default all)")
      .Repeated()
      .Unrecorded();
  table.Add("save_limit", MGS_MEMBER(profile.save_limit), "Save the first N inputs (default 1)")
      .AtLeast(1)
      .Unrecorded();
  AddEnergy(table);
  AddWorkload(table);
}

void ListPlan(Table& table) {
  table.Heading("Plan");
  table.Add("objective", MGS_MEMBER(plan.objective), "What each layer's width makes least");
  table.Add("out", MGS_MEMBER(plan.out), "The file to write, which other commands take as --config")
      .Path("FILE")
      .Unrecorded();
  table.Add("check", MGS_MEMBER(plan.check), "Other inputs, on which to measure the gain again")
      .Shown("INPUT");
  AddNumerics(table, Fields::kAllButWidth);
  table
      .Add("acc_bits", MGS_MEMBER(plan.acc_bits),
           "The widths to choose from (default 4..20; FP8 and operands over 8 bits: all)")
      .AtLeast(1)
      .Unrecorded();
  table.Reword("format", "Operands: int, e4m3 or e5m2 (default int)");
  table.Reword("acc", "Accumulator; only mgs has a plan");
  AddConfig(table);
  AddEnergy(table);
  AddWorkload(table);
}

void AddJournal(Table& table, std::string& (*member)(Request&)) {
  table
      .Add("journal", member,
           "Keep the progress here (default a file in the working folder, deleted at the end)")
      .Path("FILE")
      .Unrecorded()
      .ChangesNoTotal();
}

// Its journal keeps each candidate's results apart, so no choice among them is part of its
// identity.
void ListRecommend(Table& table) {
  const auto add = [&](const char* name, auto member, const char* help) {
    return table.Add(name, member, help).ChangesNoTotal();
  };
  table.Heading("Goal");
  add("max_loss", MGS_MEMBER(recommend.max_loss),
      "What it may lose, with 95% confidence: points of top-1 or AUC, percent of perplexity, or dB "
      "of PSNR (default 1)");
  AddMinSnr(table, MGS_MEMBER(recommend.min_snr));
  AddArray(table);
  add("workloads", MGS_MEMBER(recommend.workloads),
      "In place of MODEL and INPUT: several models that one design must serve")
      .Path("FILE");
  add("proved", MGS_MEMBER(recommend.proved), "Take only registers that are proved wide enough");
  add("objective", MGS_MEMBER(recommend.objective), "What to make least");
  add("out", MGS_MEMBER(recommend.out), "A folder for the design: RTL, config, streams and report")
      .Path("DIR")
      .Unrecorded();
  add("force", MGS_MEMBER(recommend.force), "Replace an earlier design").Unrecorded();
  AddJournal(table, MGS_MEMBER(recommend.journal));
  table.Heading("What may be chosen (lists such as int,e4m3 and ranges such as 4..8)");
  add("format", MGS_MEMBER(recommend.format), "Operands").OneOf({"int", "e4m3", "e5m2"});
  add("weight_bits", MGS_MEMBER(recommend.weight_bits), "Bits of integer weights (default 2..8)")
      .AtLeast(2);
  add("act_bits", MGS_MEMBER(recommend.act_bits), "Bits of integer activations (default 2..8)")
      .AtLeast(2);
  add("weight_scale", MGS_MEMBER(recommend.weight_scale), "One weight scale for each");
  add("operands", MGS_MEMBER(recommend.operands),
      "Real values, stored codes with a zero point, or in each layer whichever has less error");
  add("act_scale", MGS_MEMBER(recommend.act_scale), "One activation scale for each");
  add("calib_method", MGS_MEMBER(recommend.calib_method), "Activation range");
  add("weight_rounding", MGS_MEMBER(recommend.weight_rounding), "Of integer weights");
  add("rotate", MGS_MEMBER(recommend.rotate), "Of both operands, in layers with weights");
  add("wider_layers", MGS_MEMBER(recommend.wider_layers),
      "The most layers that may have operands twice as wide, in two or four passes (default 4)")
      .AtLeast(0);
  AddConfigFile(table);
  table.Reword("config",
               "Operands for single layers, such as fp32 for a head; see docs/reference/config.md");
  add("acc", MGS_MEMBER(recommend.acc), "Accumulators")
      .OneOf({"wide", "mgs", "counter", "clip", "wrap", "kulisch"});
  add("lanes", MGS_MEMBER(recommend.lanes),
      "Products in a tree, up to 64 (default 1, or the array's)")
      .AtLeast(1);
  add("k_order", MGS_MEMBER(recommend.k_order),
      "The order of a convolution's products (default chw, or the array's)");
  add("unit", MGS_MEMBER(recommend.units),
      "Hardware units, such as int_mac,int_mac_skip (default all)")
      .Shown("NAME,...");
  AddEnergyTable(table);
  AddWorkload(table, Method::kSearched);
}

void ListSweep(Table& table) {
  table.Heading("Grid (lists such as mgs,clip and ranges such as 8..20)");
  for (const NumericsField& field : NumericsFields()) table.AddAxis(field);
  table
      .Add("no_counts", MGS_MEMBER(grid.counts),
           "Faster: count overflows for mgs only, whose average bits need them")
      .DigestedByItsEffect();
  AddCountLimit(table, MGS_MEMBER(sweep.count_limit));
  AddConfig(table);
  table.Heading("Sweep");
  table.Add("quick", MGS_MEMBER(sweep.quick),
            "Drop hopeless points early, and count on 16 inputs or on --count-limit");
  AddJournal(table, MGS_MEMBER(sweep.journal));
  table.Add("objective", MGS_MEMBER(sweep.objective), "What the fronts and the verdict make least")
      .ChangesNoTotal();
  table
      .Add("max_loss", MGS_MEMBER(sweep.max_loss),
           "What the verdict may lose: points of top-1 or AUC, percent of perplexity, or dB of "
           "PSNR (default 1)")
      .ChangesNoTotal();
  AddMinSnr(table, MGS_MEMBER(sweep.min_snr));
  table
      .Add("profile_limit", MGS_MEMBER(sweep.profile_limit),
           "For --html, profile the best mgs point on the first N inputs (default 32; 0 for none)")
      .AtLeast(0)
      .Unrecorded()
      .ChangesNoTotal();
  table
      .Add("beside", MGS_MEMBER(sweep.beside),
           "Also plot another model, from the JSON of its `run`; may be repeated")
      .Shown("LABEL=FILE")
      .Local()
      .Repeated()
      .Unrecorded()
      .ChangesNoTotal();
  AddEnergy(table);
  AddWorkload(table);
}

void ListExport(Table& table) {
  table.Heading("Streams (from the first 4 inputs, or --limit or --sample)");
  table
      .Add("layer", MGS_MEMBER(streams.layers),
           "Required: a layer's name, or a pattern such as '*conv1*'; may be repeated")
      .Repeated();
  table
      .Add("out", MGS_MEMBER(streams.out),
           "Required: the folder to write; see docs/reference/streams.md")
      .Path("DIR")
      .Unrecorded();
  table
      .Add("max_macs", MGS_MEMBER(streams.max_macs),
           "Shared among the layers; each gets at least one dot product (default 1000000)")
      .AtLeast(1);
  table.Add("proportional", MGS_MEMBER(streams.proportional),
            "Share --max-macs in proportion to the layers' MACs, and not equally");
  table.Add("seed", MGS_MEMBER(streams.seed), "Chooses the dot products (default 1)").AtLeast(0);
  table.Add("force", MGS_MEMBER(streams.force), "Replace an earlier export").Unrecorded();
  AddUnit(table, "The unit that the streams are for, which the hardware tools then run");
  AddArray(table);
  AddPorts(table);
  table.Add("for", MGS_MEMBER(streams.tool),
            "In place of streams, the array's widths and prices for");
  AddEnergyTable(table);
  AddNumerics(table, Fields::kAll);
  table.Reword("format", "Operands that have RTL: int, e4m3 or e5m2 (default int)");
  table.Reword(
      "acc", "Accumulators that have RTL: mgs, counter, wide, clip, wrap or kulisch (default mgs)");
  AddConfig(table);
  AddWorkload(table);
}

void ListInspect(Table& table) {
  AddNumerics(table, Fields::kAll);
  AddConfig(table);
  AddCrop(table, "Image size, if the model leaves it open");
  AddContext(table, "Tokens in a sequence, if the model leaves that open");
  AddMean(table);
  AddModelOutput(table);
  AddOutputs(table);
}

void ListProduct(Table& table) {
  AddNumerics(table, Fields::kOfProducts);
  table.Reword("acc_bits",
               "Bits of the narrow register. Integers: 4 to 32 (default 16, or 32 for operands of "
               "more than 8 bits); e4m3: 5 to 12, e5m2: 4 to 12 (default the least)");
  AddNoCounts(table);
  table.Add("zero_point", MGS_MEMBER(dot.zero_point), "Of X; --operands says when it is taken off")
      .AtLeast(INT32_MIN);
  AddExecution(table);
}

void ListDot(Table& table) {
  ListProduct(table);
  table.Heading("Block accumulators");
  table.Add("addend", MGS_MEMBER(dot.addend), "Float32 [M, N], where each sum starts")
      .Path("C.npy");
  AddOutputs(table);
  table.Add("trace", MGS_MEMBER(dot.trace), "Print each step with its registers").Unrecorded();
}

void ListLayer(Table& table) {
  AddNumerics(table, Fields::kOfOneLayer);
  AddNoCounts(table);
  AddNoBiasCorrection(table);
  AddExecution(table);
}

void AddNormalOperands(Table& table) {
  table.Heading("Model");
  table.Add("sigma_w", MGS_MEMBER(theory.sigma_w), "Standard deviation of the weights (default 5)");
  table.Add("sigma_x", MGS_MEMBER(theory.sigma_x),
            "Standard deviation of the activations (default 21)");
  table
      .Add("acc_bits", MGS_MEMBER(theory.acc_bits),
           "Bits of the register, or a list or range (default 8..14)")
      .AtLeast(1);
}

void ListOverflow(Table& table) {
  AddNormalOperands(table);
  table
      .Add("length", MGS_MEMBER(theory.lengths),
           "Products in the sum, or a list or range (default 1,2,5,...,1000)")
      .AtLeast(1);
  AddOutputs(table);
}

void ListRunLength(Table& table) {
  AddNormalOperands(table);
  table
      .Add("weight_bits", MGS_MEMBER(theory.weight_bits),
           "Of the weights, which are normal (default 5)")
      .AtLeast(0);
  table
      .Add("act_bits", MGS_MEMBER(theory.act_bits),
           "Of the activations, which are half-normal as after a Relu (default 7)")
      .AtLeast(0);
  table.Add("signed_activations", MGS_MEMBER(theory.signed_activations), "Make them normal too");
  table
      .Add("length", MGS_MEMBER(theory.lengths),
           "Products in a dot product, or a list or range (default 1000)")
      .AtLeast(1);
  table.Heading("The paper's worked example");
  table
      .Add("uniform", MGS_MEMBER(theory.uniform),
           "In place of products, uniform steps from -N to N")
      .AtLeast(1);
  table.Add("range", MGS_MEMBER(theory.range), "In place of --acc-bits, a register from -N to N")
      .AtLeast(1);
  AddOutputs(table);
}

void ListSumError(Table& table) {
  std::vector<std::string> formats;
  for (const FormatInfo& format : kFormats) {
    if (format.family == Family::kFp8 && !IsFnuz(format.id)) formats.emplace_back(format.name);
  }
  table.Heading("Experiment");
  table.Add("format", MGS_MEMBER(sum_error.format), "Operands").OneOf(formats);
  table
      .Add("acc_bits", MGS_MEMBER(sum_error.acc_bits),
           "Bits of the registers of mgs and mgs-clip (default the least)")
      .AtLeast(1);
  std::vector<std::string> policies;
  for (const auto& [policy, name] : Names(Accumulator())) {
    if (HasPolicy(Format::kE4m3, policy)) policies.emplace_back(name);
  }
  table.Add("acc", MGS_MEMBER(sum_error.acc), "Accumulators").OneOf(policies);
  table.Add("rounding", MGS_MEMBER(sum_error.rounding),
            "The adder of sequential, pairwise and kahan");
  table.Add("lengths", MGS_MEMBER(sum_error.lengths),
            "Lengths of the dot products (default 8,16,...,4096)");
  table.Add("trials", MGS_MEMBER(sum_error.trials), "Dot products of each length (default 1000)")
      .AtLeast(1);
  table.Add("seed", MGS_MEMBER(sum_error.seed), "Of the random vectors (default 1)").AtLeast(0);
  AddThreads(table);
  AddOutputs(table);
}

}  // namespace

const std::vector<Setting>& SettingsOf(std::string_view command) {
  static const auto all = [] {
    const std::map<std::string_view, void (*)(Table&)> lists = {
        {"calibrate", ListCalibrate},
        {"quantize", ListQuantize},
        {"recommend", ListRecommend},
        {"run", ListRun},
        {"profile", ListProfile},
        {"sweep", ListSweep},
        {"plan", ListPlan},
        {"export", ListExport},
        {"inspect", ListInspect},
        {"devices", AddPlainOutputs},
        {"dot", ListDot},
        {"product", ListProduct},
        {"layer", ListLayer},
        {"theory overflow", ListOverflow},
        {"theory run-length", ListRunLength},
        {"theory sum-error", ListSumError}};
    std::map<std::string_view, std::vector<Setting>> built;
    for (const auto& [name, list] : lists) {
      Table table;
      list(table);
      built[name] = table.Finish();
    }
    return built;
  }();
  const auto found = all.find(command);
  if (found == all.end()) FailUsage("'{}' is not a command", command);
  return found->second;
}

}  // namespace mgs
