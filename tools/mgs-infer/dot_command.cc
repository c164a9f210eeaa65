#include <utility>

#include "commands.h"
#include "data/npy.h"
#include "numerics/fp8.h"
#include "numerics/settings.h"
#include "report/dot_report.h"
#include "report/trace_report.h"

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

}  // namespace

void DotCommand(const Request& request) {
  const DotJob job{request.w, request.x, Resolve(request.numerics), request.study.execution,
                   request.zero_point};
  if (request.trace && (request.outputs.json == "-" || request.outputs.csv == "-")) {
    FailUsage("--trace prints to standard output, so give --json and --csv a file");
  }
  Outputs out(request.outputs, {job.w, job.x});
  const Matrix<int32_t> w = ReadMatrix(job.w, job.numerics.format, true);
  const Matrix<int32_t> x = ReadMatrix(job.x, job.numerics.format, false);
  const DotResult result = Concerning(fmt::format("{} times {}", job.w, job.x), [&] {
    return Dot(w, x, job.numerics, job.execution, job.zero_point);
  });
  if (out.json) out.json->Write(DotJson(job, result));
  if (out.csv) out.csv->Write(DotCsv(result));
  out.Commit();
  if (request.trace) out.console.Print(TraceLegend(job.numerics));
  for (size_t i = 0; request.trace && i < result.sums.values.size(); ++i) {
    const size_t row = i / x.columns;
    const size_t column = i % x.columns;
    out.console.Print(fmt::format(
        "sums[{}][{}] = {}\n{}\n", row, column, result.sums.values[i],
        TraceText(job.numerics, TraceDot(w, x, job.numerics, job.zero_point, row, column))));
  }
  out.console.Print(DotText(job, result));
}

}  // namespace mgs::cli
