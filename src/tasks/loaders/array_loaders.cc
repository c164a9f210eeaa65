#include "tasks/loaders/array_loaders.h"

#include <algorithm>

#include "data/sources/named_sources.h"
#include "tasks/model/token_networks.h"
#include "util/wording.h"

namespace mgs {
namespace {

Shape ShapeForRow(const Value& input, const Shape& row) {
  const Shape& declared = input.shape;
  Shape shape = row;
  // An input need not have a batch axis, but an open first axis of several is taken for one.
  if (declared.size() != row.size() ||
      (!row.empty() && declared[0] == kOpenSize && row[0] != 1 && row.size() > 1))
    shape.insert(shape.begin(), 1);
  const auto agree = [](int64_t wanted, int64_t got) {
    return wanted == kOpenSize || wanted == got;
  };
  if (declared.empty() || std::ranges::equal(declared, shape, agree)) return shape;
  Fail("its input '{}' has the shape {}, which one row of shape {} does not fit", input.name,
       ToString(declared), ToString(row));
}

class NamedLoader : public SampleLoader {
 public:
  NamedLoader(ModelSource& model, const InputList& inputs, const std::string& output) {
    const auto first = std::get<NamedTensors>(inputs.FirstOf(0).content);
    for (const auto& [name, row] : first) row_shapes_[name] = row.shape();
    network_ = PrefixErrors(model.name(), [&] {
      NetworkForm form{.output = output};
      for (const Value& input : model.DeclaredInputs())
        form.named_shapes.push_back(ShapeForRow(input, row_shapes_.at(input.name)));
      return model.NetworkFor(form);
    });
    for (const ValueId id : network_->graph().inputs) {
      if (network_->graph().values[id].name == kTokenIds)
        vocabulary_ = VocabularyOf(network_->graph(), id);
    }
  }

  Feed Load(const Sample& sample, std::string& /*problem*/) const override {
    Feed feed;
    for (const ValueId id : network_->graph().inputs) {
      const Value& input = network_->graph().values[id];
      const Tensor& row = std::get<NamedTensors>(sample.content).at(input.name);
      PrefixErrors(input.name, [&] {
        if (const Shape& first = row_shapes_.at(input.name); row.shape() != first) {
          Fail("its rows have the shape {}, and those of the first input {}; pad them all alike",
               ToString(row.shape()), ToString(first));
        }
        if (input.name == kTokenIds && vocabulary_) CheckTokenIds(row, *vocabulary_);
        feed.push_back(AsInput(input, row));
      });
    }
    return feed;
  }

 private:
  std::map<std::string, Shape> row_shapes_;
  std::optional<int64_t> vocabulary_;
};

const Tensor& IdsOf(const Sample& sample) {
  if (const auto* named = std::get_if<NamedTensors>(&sample.content)) return named->at(kTokenIds);
  if (const auto* ids = std::get_if<Tensor>(&sample.content)) return *ids;
  Fail("it is an image, and a language model takes token ids");
}

class SequenceLoader : public SampleLoader {
 public:
  SequenceLoader(ModelSource& model, const InputList& inputs, const std::string& output) {
    const NetworkForm form{{static_cast<int64_t>(ContextOf(inputs))}, output};
    network_ = PrefixErrors(model.name(), [&] { return model.NetworkFor(form); });
    const Graph& graph = network_->graph();
    vocabulary_ = std::min(network_->output().shape.back(),
                           VocabularyOf(graph, graph.inputs[0]).value_or(INT64_MAX));
  }

  // The second tensor has the number of tokens that count.
  Feed Load(const Sample& sample, std::string& /*problem*/) const override {
    const Value& input = network_->input();
    Tensor ids = IdsOf(sample).Clone();
    if (std::cmp_not_equal(ids.size(), input.shape[1])) {
      Fail("it has {} tokens, and the first sequence has {}; --context cuts all alike",
           WithCommas(ids.size()), WithCommas(input.shape[1]));
    }
    size_t kept = ids.size();
    const auto* named = std::get_if<NamedTensors>(&sample.content);
    if (named != nullptr && named->contains(kTokenMask))
      kept = MoveMaskedToEnd(named->at(kTokenMask), ids);
    CheckTokenIds(ids, vocabulary_);
    Feed feed;
    feed.push_back(AsInput(input, ids));
    feed.push_back(Tensor::Ints({}, std::array{static_cast<int64_t>(kept)}));
    return feed;
  }

 private:
  // The source gives no sequence with fewer than two tokens.
  static size_t MoveMaskedToEnd(const Tensor& mask, Tensor& ids) {
    size_t kept = 0;
    for (size_t i = 0; i < ids.size(); ++i) {
      const double flag = mask.RealAt(i);
      if (flag != 0 && flag != 1) Fail("its {} holds {}, and not only 0 and 1", kTokenMask, flag);
      if (flag == 1) ids.SetFrom(kept++, ids, i);
    }
    // A token that is there already adds no outlier to the scales of attention.
    for (size_t i = kept; i < ids.size(); ++i) ids.SetFrom(i, ids, kept - 1);
    return kept;
  }

  int64_t vocabulary_ = 0;
};

}  // namespace

std::unique_ptr<const SampleLoader> MakeNamedLoader(ModelSource& model, const InputList& inputs,
                                                    const std::string& output) {
  return std::make_unique<NamedLoader>(model, inputs, output);
}

std::unique_ptr<const SampleLoader> MakeSequenceLoader(ModelSource& model, const InputList& inputs,
                                                       const std::string& output) {
  return std::make_unique<SequenceLoader>(model, inputs, output);
}

size_t ContextOf(const InputList& inputs) {
  const Sample first = inputs.FirstOf(0);
  return PrefixErrors(first.name, [&] { return IdsOf(first).size(); });
}

}  // namespace mgs
