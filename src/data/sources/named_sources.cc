#include "data/sources/named_sources.h"

#include <algorithm>

#include "data/sources/array_sources.h"
#include "graph/strided.h"
#include "util/fail.h"
#include "util/wording.h"

namespace mgs {
namespace {

constexpr const char* kLabels = "labels";

// In a file or in memory.
struct StoredArray {
  Shape shape;
  std::function<Tensor(int64_t first, int64_t count)> read_rows;
};

StoredArray InFile(const DataFile& file) {
  const NpyReader reader(file.bytes);
  return {reader.shape(), std::bind_front(&NpyReader::ReadRows, reader)};
}

StoredArray InMemory(const Input::Rows& rows) {
  if (rows.shape.empty() || rows.values.empty() ||
      std::cmp_not_equal(Elements(rows.shape), rows.values.size()))
    Fail("{} values do not make an array of shape {}", rows.values.size(), ToString(rows.shape));
  return {rows.shape, [&rows](int64_t first, int64_t count) {
            Shape shape = rows.shape;
            const size_t size = rows.values.size() / std::exchange(shape[0], count);
            return Tensor::Floats(shape, rows.values.subspan(first * size, count * size));
          }};
}

// The arrays of one input, each opened only if it is wanted. A lone one has no name.
class Arrays {
 public:
  Arrays(const Input& input, InputFiles& files) {
    if (const auto* rows = std::get_if<Input::Rows>(&input.content)) {
      for (const auto& [name, own] : input.named_rows)
        openers_[name] = std::bind_front(InMemory, std::cref(own));
      if (openers_.empty()) openers_[""] = std::bind_front(InMemory, std::cref(*rows));
      return;
    }
    std::error_code ignored;
    if (std::filesystem::is_directory(input.name, ignored)) return;
    const DataFile file = files.OnDisk(input.name);
    if (file.bytes->Start(kNpyMagic.size()) == kNpyMagic) {
      openers_[""] = std::bind_front(InFile, file);
    } else if (file.bytes->Start(2) == "PK" && LooksLikeArchive(file)) {
      tree_ = files.Tree(input.name);
      for (size_t index = 0; index < tree_->paths().size(); ++index) {
        const std::string& path = tree_->paths()[index];
        if (!path.ends_with(".npy")) continue;
        const std::string name = path.substr(0, path.rfind('.'));
        openers_[name] = [this, index] { return InFile(tree_->File(index)); };
        if (name == kLabels) label_file_ = tree_->File(index);
      }
    }
  }
  Arrays(const Arrays&) = delete;  // the openers point to it
  Arrays& operator=(const Arrays&) = delete;

  bool Has(const std::string& name) const { return openers_.contains(name); }
  StoredArray Open(const std::string& name) const {
    if (!Has(name))
      Fail("it has no array for the model's input '{}'; it has {}", name, Listed(names()));
    return name.empty() ? openers_.at(name)() : PrefixErrors(name, openers_.at(name));
  }
  std::vector<std::string> names() const {
    std::vector<std::string> all;
    for (const auto& [name, opener] : openers_) all.push_back(name);
    return all;
  }
  const std::optional<DataFile>& label_file() const { return label_file_; }

  // Tokenizers give token types whether or not a model takes them.
  void WarnOfOthers(const std::vector<std::string>& used, const std::string& input,
                    const Warn& warn) const {
    std::vector<std::string> others = names();
    std::erase_if(others, [&](const std::string& name) {
      return name == "token_type_ids" || std::ranges::count(used, name) != 0;
    });
    if (!others.empty())
      warn(fmt::format("{}: these arrays are not used: {}", input, Listed(others)));
  }

 private:
  std::map<std::string, std::function<StoredArray()>> openers_;
  std::shared_ptr<FileTree> tree_;
  std::optional<DataFile> label_file_;
};

Tensor RowOf(const StoredArray& array, size_t index) {
  Tensor row = array.read_rows(static_cast<int64_t>(index), 1);
  row.CopyFrom(row, {array.shape.begin() + 1, array.shape.end()});
  return row;
}

class NamedArraysSource : public ArraySource {
 public:
  NamedArraysSource(const Input& input, const Arrays& arrays, const SampleForm& form,
                    const LabelOptions& labels) {
    if (arrays.Has("") || arrays.names().empty()) {
      Fail("the model has several inputs, so it takes an .npz file with the arrays {}{}{}",
           Listed(form.names),
           form.why_no_sequences.empty() ? "" : ". It does not run as a language model: ",
           form.why_no_sequences);
    }
    for (const std::string& name : form.names) {
      const int64_t rows = (arrays_[name] = arrays.Open(name)).shape[0];
      if (const int64_t first = arrays_[form.names[0]].shape[0]; rows != first)
        Fail("'{}' has {} rows, and '{}' has {}", name, rows, form.names[0], first);
    }
    std::vector<std::string> used = form.names;
    used.emplace_back(kLabels);
    arrays.WarnOfOthers(used, input.name, labels.warn);
    Start(input.name, arrays_.begin()->second.shape[0], labels);
    label_array_ = arrays.label_file();
    if (!WantsOwnLabels(labels)) return;
    if (input.labels) {
      SetLabels(*input.labels, *labels.classes);
    } else if (const std::optional<DataFile>& file = arrays.label_file()) {
      SetLabels(*file, *labels.classes);
    }
  }

 private:
  void Fill(size_t index, Sample& sample) override {
    NamedTensors& tensors = sample.content.emplace<NamedTensors>();
    for (const auto& [name, array] : arrays_) tensors[name] = RowOf(array, index);
  }

  std::map<std::string, StoredArray> arrays_;
};

size_t MarkedIn(const Tensor& mask) {
  size_t zeros = 0;
  mask.Visit([&]<typename T>(T zero) { zeros = std::ranges::count(mask.elements<T>(), zero); });
  return mask.size() - zeros;
}

// Each row of ids is cut into as many whole *pieces* as it holds. Those with a token to predict are
// the sequences.
class SequenceSource : public ArraySource {
 public:
  SequenceSource(const Input& input, const Arrays& arrays, const SampleForm& form, const Warn& warn)
      : name_(input.name) {
    const std::vector<std::string> names = arrays.names();
    if (names.empty()) {
      Fail("a language model takes a .npy array of token ids; models/tokenize makes one from text");
    }
    std::string name =
        !arrays.Has(form.names[0]) && arrays.Has(kTokenIds) ? kTokenIds : form.names[0];
    if (names.size() == 1 && names[0] != kTokenMask) name = names[0];
    const Shape shape = (arrays_[kTokenIds] = arrays.Open(name)).shape;
    // Some models take each sequence with further axes of size one.
    if (shape.size() > 2 && Elements(shape, 1, shape.size() - 1) != 1)
      Fail("it has the shape {}, and token ids are [sequences, tokens] or one row",
           ToString(shape));
    if (arrays.Has(kTokenMask) && (arrays_[kTokenMask] = arrays.Open(kTokenMask)).shape != shape)
      Fail("its {} does not have the shape of its ids, {}", kTokenMask, ToString(shape));
    arrays.WarnOfOthers({name, kTokenMask}, input.name, warn);

    const size_t length = shape.back();
    const size_t usual = shape.size() == 1 ? std::min(length, form.usual_context) : length;
    context_ = form.context != 0 ? form.context : usual;
    if (length < 2) Fail("its rows have one token, which leaves none to predict");
    if (length < context_) {
      Fail("{} {} tokens, which do not fill a context of {}; see --context",
           shape.size() == 1 ? "it has" : "its rows have", WithCommas(length),
           WithCommas(context_));
    }
    in_row_ = length / context_;
    const std::vector<int64_t>& start = form.start_tokens;
    // Of a row that is padded on the left, the first pieces are empty.
    size_t first = 0;
    while (first + 1 < in_row_ && TokensIn(first, 1).empty()) ++first;
    const auto begins_well = [&](size_t piece) { return TokensIn(piece, start.size()) == start; };
    if (!start.empty() && start.size() < context_ && length > context_ && begins_well(first) &&
        (first + 1 == in_row_ || !begins_well(first + 1))) {
      repeated_ = start;
      in_row_ = (length - start.size()) / step();
    }
    const size_t rest = length - repeated_.size() - in_row_ * step();
    if (form.warns_of_rest && rest != 0) {
      warn(fmt::format("{}: a sequence has {} tokens, so the last {}{} left out", input.name,
                       WithCommas(context_), WithCommas(rest),
                       shape.size() == 1 ? (rest == 1 ? " is" : " are") : " of each row are"));
    }
    size_t count = in_row_ * (shape.size() == 1 ? 1 : shape[0]);
    if (arrays_.contains(kTokenMask)) count = KeepThoseThatPredict(count, warn);
    Start(input.name, count, {});
    if (!begins_well(PieceAt(0)) ? form.tokenizer_adds_start
                                 : count > 1 && !begins_well(PieceAt(1))) {
      warn(fmt::format(
          "{}: {} sequence begins with the id {}, which the model may need at the start of each; "
          "the engine repeats it only for a row that begins with it and is cut by --context",
          input.name, begins_well(PieceAt(0)) ? "the first but not every" : "not every", start[0]));
    }
  }

 private:
  size_t step() const { return context_ - repeated_.size(); }
  size_t PieceAt(size_t index) const { return kept_.empty() ? index : kept_[index]; }

  // The first few that are not masked.
  std::vector<int64_t> TokensIn(size_t piece, size_t most) {
    std::vector<int64_t> found;
    if (most == 0) return found;
    const Tensor ids = PieceOf(kTokenIds, piece);
    const Tensor mask = arrays_.contains(kTokenMask) ? PieceOf(kTokenMask, piece) : Tensor();
    for (size_t i = 0; i < ids.size() && found.size() < most; ++i) {
      if (!mask.has_shape() || mask.RealAt(i) != 0) found.push_back(ids.IntAt(i));
    }
    return found;
  }

  size_t KeepThoseThatPredict(size_t count, const Warn& warn) {
    for (size_t piece = 0; piece < count; ++piece) {
      if (MarkedIn(PieceOf(kTokenMask, piece)) >= 2) kept_.push_back(piece);
    }
    if (kept_.empty()) Fail("its {} leaves no token to predict", kTokenMask);
    if (kept_.size() < count) {
      warn(fmt::format("{}: left out {} of {} in which {} leaves no token to predict", name_,
                       WithCommas(count - kept_.size()), Counted(count, "sequence"), kTokenMask));
    }
    return kept_.size();
  }

  void Fill(size_t index, Sample& sample) override {
    const size_t piece = PieceAt(index);
    sample.name = fmt::format("{}#{}", name_, piece);
    NamedTensors& tensors = sample.content.emplace<NamedTensors>();
    for (const auto& [name, array] : arrays_) tensors[name] = PieceOf(name, piece);
  }

  Tensor PieceOf(const std::string& name, size_t piece) {
    Tensor part = StretchOf(name, piece);
    if (repeated_.empty() || piece % in_row_ == 0) return part;
    // Its first tokens are the last of the piece before. If they are padding, the text either has
    // ended or has its own start still to come.
    for (size_t i = 0; name == kTokenIds && i < repeated_.size(); ++i) part.SetInt(i, repeated_[i]);
    return part;
  }

  Tensor StretchOf(const std::string& name, size_t piece) {
    const auto count = static_cast<int64_t>(context_);
    const auto first = static_cast<int64_t>(piece % in_row_ * step());
    const StoredArray& array = arrays_.at(name);
    if (array.shape.size() == 1) return array.read_rows(first, count);
    auto& [row_index, row] = rows_[name];
    if (!row.has_shape() || row_index != piece / in_row_)
      row = RowOf(array, row_index = piece / in_row_);
    Tensor part(row.type(), {count});
    CopyStrided(row, first, {count}, {1}, part);
    return part;
  }

  const std::string name_;
  std::map<std::string, StoredArray> arrays_;
  std::map<std::string, std::pair<size_t, Tensor>> rows_;  // the latest of each array
  std::vector<size_t> kept_;       // of the pieces; empty if there is no mask
  std::vector<int64_t> repeated_;  // the tokens that start a row, and so each of its pieces
  size_t context_ = 0;
  size_t in_row_ = 0;
};

}  // namespace

std::unique_ptr<Source> OpenNamedSource(const Input& input, const SampleForm& form,
                                        const LabelOptions& labels, InputFiles& files) {
  return PrefixErrors(input.name, [&]() -> std::unique_ptr<Source> {
    const Arrays arrays(input, files);
    if (form.kind == SampleForm::Kind::kSequence)
      return std::make_unique<SequenceSource>(input, arrays, form, labels.warn);
    return std::make_unique<NamedArraysSource>(input, arrays, form, labels);
  });
}

}  // namespace mgs
