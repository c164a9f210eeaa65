#include <utility>

#include "data/npy.h"
#include "numerics/fp8.h"
#include "numerics/settings.h"
#include "report/dot_report.h"
#include "report/trace_report.h"
#include "shared_flags.h"

namespace mgs::cli {
namespace {

// A vector is a row of W or a column of X.
Matrix<int32_t> ReadMatrix(const std::string& path, Format format, bool vector_is_row) {
  return Concerning(path, [&] {
    const Tensor tensor = NpyReader(path).ReadAll();
    if (IsFp8(format) ? tensor.type() != DataType::kUint8 : !tensor.info().is_integer)
      Fail("it holds {}, but dot takes integers, or uint8 codes for FP8", tensor.info().name);
    Shape shape = tensor.shape();
    if (shape.size() == 1) shape.insert(vector_is_row ? shape.begin() : shape.end(), 1);
    if (shape.size() != 2) Fail("it has the shape {}, and is not a matrix", ToString(shape));
    Matrix<int32_t> matrix{static_cast<size_t>(shape[0]), static_cast<size_t>(shape[1]), {}};
    for (const int64_t value : tensor.ToInts()) {
      if (!std::in_range<int16_t>(value)) Fail("it holds {}, which is not an operand", value);
      matrix.values.push_back(static_cast<int32_t>(value));
    }
    return matrix;
  });
}

void AddDotFlags(Flags& flags, Request& request) {
  flags.Text("W", "", request.dot.w,
             "A .npy array [M, K] of integers from -255 to 255, or of FP8 codes",
             Flags::Kind::kPositional);
  flags.Text("X", "", request.dot.x, "A .npy array [K, N]", Flags::Kind::kPositional);
  AddAccumulatorFlags(flags, request);
  AddNoCountsFlag(flags, request.numerics);
  AddZeroPointFlag(flags, request);
  AddExecutionFlags(flags, request.study.execution);
  AddOutputFlags(flags, request.outputs);
  flags.Switch("--trace", request.dot.trace, "Print each step with its registers");
}

void Multiply(const Request& request) {
  const DotJob job{request.dot.w, request.dot.x, Resolve(request.numerics), request.study.execution,
                   request.dot.zero_point};
  if (request.dot.trace &&
      (request.outputs.json == "-" || request.outputs.csv == "-" || request.outputs.html == "-")) {
    FailUsage("--trace prints to standard output, so give --json, --csv and --html a file");
  }
  Outputs out(request.outputs, request.FilesRead(), *request.study.ranks);
  const Matrix<int32_t> w = ReadMatrix(job.w, job.numerics.format, true);
  const Matrix<int32_t> x = ReadMatrix(job.x, job.numerics.format, false);
  const DotResult result = Concerning(fmt::format("{} times {}", job.w, job.x), [&] {
    return Dot(w, x, job.numerics, job.execution, job.zero_point);
  });
  out.Write(DotJson(job, result));
  if (out.csv) out.csv->Write(DotCsv(result));
  out.Commit();
  if (request.dot.trace) out.console.Print(TraceLegend(job.numerics));
  for (size_t i = 0; request.dot.trace && i < result.sums.values.size(); ++i) {
    const size_t row = i / x.columns;
    const size_t column = i % x.columns;
    out.console.Print(fmt::format(
        "sums[{}][{}] = {}\n{}\n", row, column, result.sums.values[i],
        TraceText(job.numerics, TraceDot(w, x, job.numerics, job.zero_point, row, column))));
  }
  out.console.Print(DotText(job, result));
}

}  // namespace

const Command kDot = {"dot", "Multiply two matrices under any numerics", R"(
  mgs-infer dot w.npy x.npy --acc mgs --acc-bits 12
  mgs-infer dot w.npy x.npy --acc wrap --acc-bits 8 --isa reference --json -
  mgs-infer dot w_codes.npy x_codes.npy --format e4m3 --acc sequential --trace)",
                      AddDotFlags, Multiply};

}  // namespace mgs::cli
