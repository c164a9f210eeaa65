#include <utility>

#include "api/call.h"
#include "backends/choice.h"
#include "data/arrays/npy.h"
#include "numerics/settings.h"
#include "report/dot_report.h"
#include "study/workload/unused_flags.h"

namespace mgs {
namespace {

template <typename T>
Matrix<T> MatrixShapedLike(const Tensor& tensor, bool vector_is_row) {
  Shape shape = tensor.shape();
  if (shape.size() == 1) shape.insert(vector_is_row ? shape.begin() : shape.end(), 1);
  if (shape.size() != 2) Fail("it has the shape {}, and is not a matrix", ToString(shape));
  return {static_cast<size_t>(shape[0]), static_cast<size_t>(shape[1]), {}};
}

// A vector is a row of W or a column of X.
Matrix<int32_t> ReadMatrix(const std::string& path, Format format, bool vector_is_row) {
  return PrefixErrors(path, [&] {
    const Tensor tensor = NpyReader(path).ReadAll();
    const std::string_view type = ArrayTypeOf(format);
    if (type.empty() ? !tensor.info().is_integer : tensor.info().name != type) {
      Fail("it holds {}, but {}", tensor.info().name, WhatDotTakes(format));
    }
    auto matrix = MatrixShapedLike<int32_t>(tensor, vector_is_row);
    if (!tensor.info().is_integer) {
      for (const float value : tensor.floats())
        matrix.values.push_back(std::bit_cast<int32_t>(value));
      return matrix;
    }
    for (const int64_t value : tensor.ToInts()) {
      if (type.empty() && !std::in_range<int32_t>(value))
        Fail("it holds {}, which is not an operand", value);
      matrix.values.push_back(static_cast<int32_t>(value));
    }
    return matrix;
  });
}

Matrix<float> ReadAddend(const std::string& path, bool vector_is_row) {
  return PrefixErrors(path, [&] {
    const Tensor tensor = NpyReader(path).ReadAll();
    if (tensor.type() != DataType::kFloat)
      Fail("it holds {}, but an addend is float32", tensor.info().name);
    auto matrix = MatrixShapedLike<float>(tensor, vector_is_row);
    matrix.values.assign(tensor.floats().begin(), tensor.floats().end());
    return matrix;
  });
}

}  // namespace

DotReport DotOfFiles(const std::string& w, const std::string& x, const Numerics& numerics,
                     const Options& options, const DotOptions& dot) {
  Call call("dot", {.numerics = numerics, .options = options, .dot = dot});
  Numerics resolved = ResolveBeforeOperands(numerics);
  const OutputPaths& files = options.files;
  if (dot.trace && (files.json == "-" || files.csv == "-" || files.html == "-")) {
    FailUsage("--trace prints to standard output, so give --json, --csv and --html a file");
  }
  call.Reads(w);
  call.Reads(x);
  call.Reads(dot.addend);
  call.OpenFiles();
  const Matrix<int32_t> left = ReadMatrix(w, resolved.format, true);
  const Matrix<int32_t> right = ReadMatrix(x, resolved.format, false);
  const Matrix<float> addend =
      dot.addend.empty() ? Matrix<float>() : ReadAddend(dot.addend, left.rows == 1);
  const DotInputs inputs{left, right, dot.zero_point, dot.addend.empty() ? nullptr : &addend};
  resolved = NumericsOfDot(inputs, numerics);
  WarnOfUnusedNumerics({&numerics, 1}, {&resolved, 1}, call.options());
  call.Runs(resolved);
  WarnOfFallback(resolved, call.options());
  std::optional<MatrixProduct> product;
  DotReport report{{}, PrefixErrors(fmt::format("{} times {}", w, x), [&] {
                     return product.emplace(inputs, resolved, options.execution).Run();
                   })};
  Json document = call.Document({{"w", w}, {"x", x}});
  const Execution execution = BackendFor(options.execution)->execution();
  document["settings"]["isa"] = execution.isa;
  document["settings"]["backend"] = execution.backend;
  document["settings"].update(NumericsJson(resolved));
  document.update(DotJson(resolved, report));
  call.Finish(report, {std::move(document), DotText(resolved, report), DotCsv});

  if (dot.trace) call.monitor().on_text(TraceLegend(resolved));
  for (size_t i = 0; dot.trace && i < report.sums.values.size(); ++i) {
    const size_t row = i / right.columns;
    const size_t column = i % right.columns;
    call.monitor().on_text(fmt::format("sums[{}][{}] = {}\n{}\n", row, column,
                                       report.sums.values[i],
                                       TraceText(resolved, product.value().TraceOf(row, column))));
  }
  return report;
}

}  // namespace mgs
