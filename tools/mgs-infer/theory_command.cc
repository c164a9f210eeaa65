#include "report/markov_report.h"
#include "shared_flags.h"

namespace mgs::cli {
namespace {

void AddSigmaFlags(Flags& flags, TheoryOptions& options) {
  flags.Heading("Model");
  flags.Real("--sigma-w", options.sigma_w, "Standard deviation of the weights (default 5)");
  flags.Real("--sigma-x", options.sigma_x, "And of the activations (default 21)");
  flags.Integers("--acc-bits", options.acc_bits, 1,
                 "Bits of the register, or a list or range (default 8..14)");
}

void AddOverflowFlags(Flags& flags, Request& request) {
  AddSigmaFlags(flags, request.theory);
  flags.Integers("--length", request.theory.lengths, 1,
                 "Products in the sum, or a list or range (default 1,2,5,...,1000)");
  AddOutputFlags(flags, request.outputs);
}

void AddRunLengthFlags(Flags& flags, Request& request) {
  TheoryOptions& options = request.theory;
  AddSigmaFlags(flags, options);
  flags.Integer("--weight-bits", options.weight_bits, 0,
                "Of the weights, which are normal (default 5)");
  flags.Integer("--act-bits", options.act_bits, 0,
                "Of the activations, which are half-normal as after a Relu (default 7)");
  flags.Switch("--signed-activations", options.signed_activations, "Make them normal too");
  flags.Integers("--length", options.lengths, 1,
                 "Products in a dot product, or a list or range (default 1000)");
  flags.Heading("The paper's worked example");
  flags.Integer("--uniform", options.uniform, 1,
                "In place of products, uniform steps from -N to N");
  flags.Integer("--range", options.range, 1, "In place of --acc-bits, a register from -N to N");
  AddOutputFlags(flags, request.outputs);
}

template <Json (*kCompute)(const TheoryOptions&), std::string (*kText)(const Json&)>
void ReportTheory(const Request& request) {
  Outputs out(request.outputs, {}, *request.study.ranks);
  const Json document = kCompute(request.theory);
  out.Write(document, "points");
  out.Commit();
  out.console.Print(kText(document));
}

}  // namespace

const Command kOverflow = {
    "theory overflow", "The probability that a final sum overflows, by the normal approximation",
    R"(
  mgs-infer theory overflow --sigma-w 5 --sigma-x 21 --length 10 --acc-bits 10
  mgs-infer theory overflow --html overflow.html)",
    AddOverflowFlags, ReportTheory<OverflowJson, OverflowText>};

const Command kRunLength = {"theory run-length",
                            "The additions between overflows, by Markov chains", R"(
  mgs-infer theory run-length --acc-bits 9,10
  mgs-infer theory run-length --uniform 2 --range 2)",
                            AddRunLengthFlags, ReportTheory<RunLengthJson, RunLengthText>};

}  // namespace mgs::cli
