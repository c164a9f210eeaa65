// Einsum, from left to right and two operands at a time. Where two share an index that is summed,
// they make a MatMul, and so a layer.
#include <algorithm>
#include <cctype>

#include "passes/lowering.h"
#include "util/fail.h"
#include "util/text.h"

namespace mgs {
namespace {

// An operand, with one character for each axis. The axes that "..." stands for get the characters
// 1, 2 and so on from the last one back, which no letter can clash with.
struct Term {
  ValueId value;
  std::string indices;
};

bool HasIndex(std::string_view indices, char index) { return indices.find(index) != indices.npos; }

template <typename Predicate>
std::string IndicesWhere(std::string_view indices, Predicate holds) {
  std::string kept;
  std::ranges::copy_if(indices, std::back_inserter(kept), holds);
  return kept;
}

std::string WithEllipsis(std::string text, size_t axes) {
  const size_t at = text.find("...");
  if (at != text.npos) text.erase(at, 3);
  if (!std::ranges::all_of(text, [](unsigned char c) { return std::isalpha(c) != 0; }))
    Fail("its equation is not valid");
  for (size_t i = 1; at != text.npos && i <= axes; ++i) text.insert(at, 1, static_cast<char>(i));
  return text;
}

class EinsumLowering {
 public:
  explicit EinsumLowering(GraphBuilder& builder) : builder_(builder) {}

  ValueId Lower(const Node& node) {
    std::string equation = node.Get<std::string>("equation");
    std::erase(equation, ' ');
    const size_t arrow = equation.find("->");
    const std::vector<std::string> texts = SplitFields(equation.substr(0, arrow), ',');
    if (texts.size() != node.inputs.size())
      Fail("its equation '{}' does not fit its {} inputs", equation, node.inputs.size());
    std::vector<Term> terms;
    std::string all;
    size_t ellipsis = 0;
    for (size_t i = 0; i < texts.size(); ++i) {
      const size_t rank = builder_.ShapeOf(node.inputs[i]).size();
      const size_t own = rank - std::min(rank, WithEllipsis(texts[i], 0).size());
      terms.push_back({node.inputs[i], WithEllipsis(texts[i], own)});
      if (terms[i].indices.size() != rank)
        Fail("its equation '{}' does not fit an input of {} axes", equation, rank);
      ellipsis = std::max(ellipsis, own);
      all += terms[i].indices;
    }
    std::string once =
        IndicesWhere(all, [&](char c) { return c >= 'A' && std::ranges::count(all, c) == 1; });
    std::ranges::sort(once);
    const std::string wanted =
        WithEllipsis(arrow == equation.npos ? "..." + once : equation.substr(arrow + 2), ellipsis);
    Term result = Diagonals(terms[0]);
    for (size_t i = 1; i < terms.size(); ++i) {
      std::string needed = wanted;
      for (size_t later = i + 1; later < terms.size(); ++later) needed += terms[later].indices;
      result = Product(result, Diagonals(terms[i]), needed);
    }
    result = SummedTo(result, wanted);
    if (!std::ranges::is_permutation(result.indices, wanted))
      Fail("its equation '{}' is not valid", equation);
    return Ordered(result, wanted).value;
  }

 private:
  Shape SizesOf(const Term& term, std::string_view indices) const {
    Shape sizes;
    for (const char index : indices)
      sizes.push_back(builder_.ShapeOf(term.value)[term.indices.find(index)]);
    return sizes;
  }

  Term Ordered(const Term& term, const std::string& indices) {
    Shape order;
    for (const char index : indices)
      order.push_back(static_cast<int64_t>(term.indices.find(index)));
    if (std::ranges::is_sorted(order)) return term;
    return {builder_.Transpose(term.value, order), indices};
  }

  ValueId Shaped(ValueId value, const Shape& shape) {
    return builder_.ShapeOf(value) == shape
               ? value
               : builder_.Emit("Reshape", {value}, {{"shape", shape}, {"allowzero", int64_t{1}}});
  }

  // In a square that is laid out flat, the diagonal is every (side + 1)-th element.
  Term Diagonals(Term term) {
    for (size_t at = 0; at < term.indices.size(); ++at) {
      const char index = term.indices[at];
      if (term.indices.find(index) == at) continue;
      // Each axis gets a name of its own for now.
      const std::string original = term.indices;
      for (size_t i = 0; i < original.size(); ++i) term.indices[i] = static_cast<char>('a' + i);
      const std::string pair = {term.indices[original.find(index)], term.indices[at]};
      std::string others = IndicesWhere(term.indices, [&](char c) { return !HasIndex(pair, c); });
      const Shape sides = SizesOf(term, pair);
      if (sides[0] != sides[1])
        Fail("it takes the diagonal of axes of {} and {}", sides[0], sides[1]);
      Shape flat = SizesOf(term, others);
      flat.push_back(Elements(sides));
      const ValueId diagonal =
          builder_.Emit("Slice", {Shaped(Ordered(term, others + pair).value, flat)},
                        {{"starts", Shape{0}},
                         {"ends", Shape{flat.back()}},
                         {"axes", Shape{-1}},
                         {"steps", Shape{sides[0] + 1}}});
      for (char& c : others) c = original[c - 'a'];
      return Diagonals({diagonal, others + index});
    }
    return term;
  }

  Term SummedTo(const Term& term, const std::string& needed) {
    Shape axes;
    for (size_t axis = 0; axis < term.indices.size(); ++axis) {
      if (!HasIndex(needed, term.indices[axis])) axes.push_back(static_cast<int64_t>(axis));
    }
    if (axes.empty()) return term;
    return {builder_.Emit("ReduceSum", {term.value}, {{"axes", axes}, {"keepdims", int64_t{0}}}),
            IndicesWhere(term.indices, [&](char c) { return HasIndex(needed, c); })};
  }

  // As matrices [batch..., first, second], where `summed` is one of the two and has the sizes
  // `length`.
  ValueId Matrices(Term term, const std::string& batch, const std::string& first,
                   const std::string& second, const std::string& summed, const Shape& length) {
    term = Ordered(term, batch + first + second);
    if (SizesOf(term, summed) != length) {
      Shape shape = builder_.ShapeOf(term.value);
      for (size_t i = 0; i < summed.size(); ++i) shape[term.indices.find(summed[i])] = length[i];
      term.value = builder_.Emit("Expand", {term.value}, {{"shape", shape}});
    }
    Shape shape = SizesOf(term, batch);
    shape.insert(shape.end(), {Elements(SizesOf(term, first)), Elements(SizesOf(term, second))});
    return Shaped(term.value, shape);
  }

  Term Product(Term left, Term right, const std::string& needed) {
    left = SummedTo(left, needed + right.indices);
    right = SummedTo(right, needed + left.indices);
    const auto of_left = [&](bool is_shared, bool is_needed) {
      return IndicesWhere(left.indices, [&](char c) {
        return HasIndex(right.indices, c) == is_shared && HasIndex(needed, c) == is_needed;
      });
    };
    const std::string batch = of_left(true, true);
    const std::string summed = of_left(true, false);
    const std::string rows = of_left(false, true);
    const std::string columns =
        IndicesWhere(right.indices, [&](char c) { return !HasIndex(left.indices, c); });
    const Shape length = Broadcast(SizesOf(left, summed), SizesOf(right, summed));
    const ValueId product =
        builder_.Emit(summed.empty() ? "Mul" : "MatMul",
                      {Matrices(left, batch, rows, summed, summed, length),
                       Matrices(right, batch, summed, columns, summed, length)});
    Shape shape = Broadcast(SizesOf(left, batch), SizesOf(right, batch));
    for (const Shape& part : {SizesOf(left, rows), SizesOf(right, columns)})
      shape.insert(shape.end(), part.begin(), part.end());
    return {Shaped(product, shape), batch + rows + columns};
  }

  GraphBuilder& builder_;
};

}  // namespace

void LowerEinsum(GraphBuilder& builder, const Node& node) {
  builder.SetResult(EinsumLowering(builder).Lower(node));
}

}  // namespace mgs
