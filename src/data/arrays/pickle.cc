#include "data/arrays/pickle.h"

#include <bit>
#include <cmath>
#include <map>

#include "util/fail.h"
#include "util/limits.h"
#include "util/text.h"

namespace mgs {
namespace {

using Kind = PickleObject::Kind;

constexpr uint64_t kLongestName = 1 << 10;

[[noreturn]] void FailOnPickle() {
  Fail("it is a damaged pickle, or holds more than plain arrays and lists");
}

const PickleObject& Item(const PickleObject& object, Kind kind, size_t index) {
  if (object.kind != kind || index >= object.items.size()) FailOnPickle();
  return *object.items[index];
}

const PickleObject& Argument(const PickleObject& call, size_t index) {
  return Item(Item(call, Kind::kCall, 1), Kind::kList, index);
}

int64_t WholeNumber(double number) {
  if (!(std::abs(number) < 0x1p62) || number != std::floor(number))
    Fail("it has the label {}, which is not a whole number", number);
  return static_cast<int64_t>(number);
}

}  // namespace

// Knows the opcodes with which protocols 2 to 5 write dicts, lists, strings and NumPy's arrays.
// Python's module pickletools describes them.
class Pickle::Machine {
 public:
  Machine(const Bytes& bytes, std::deque<PickleObject>& objects)
      : bytes_(bytes), objects_(objects) {}

  const PickleObject& Run() {
    for (auto opcode = Unsigned(1); opcode != '.'; opcode = Unsigned(1)) {
      if (++steps_ > 4 * limits::kPickleObjects) Fail("it is a pickle of too many objects");
      Step(opcode);
    }
    return *Pop();
  }

 private:
  // Large strings are passed over, so the file is read in chunks, and only forward.
  uint64_t Unsigned(size_t count) {
    constexpr uint64_t kChunkBytes = 1 << 16;
    uint64_t value = 0;
    for (size_t i = 0; i < count; ++i, ++at_) {
      if (at_ >= bytes_.size()) Fail("it is a truncated pickle");
      if (at_ - chunk_at_ >= chunk_.size()) {
        chunk_at_ = at_;
        chunk_ = bytes_.Read(at_, std::min(kChunkBytes, bytes_.size() - at_));
      }
      value |= uint64_t{static_cast<uint8_t>(chunk_[at_ - chunk_at_])} << 8 * i;
    }
    return value;
  }

  int64_t Signed(size_t count) {
    if (count > sizeof(int64_t)) FailOnPickle();
    const size_t unused = 64 - 8 * count;
    return count == 0 ? 0 : static_cast<int64_t>(Unsigned(count) << unused) >> unused;
  }

  void Push(PickleObject object) {
    if (objects_.size() >= limits::kPickleObjects) Fail("it is a pickle of too many objects");
    stack_.push_back(&objects_.emplace_back(std::move(object)));
  }

  void PushString(Kind kind, size_t length_bytes) {
    const uint64_t size = Unsigned(length_bytes);
    if (size > bytes_.size() - at_) Fail("it is a truncated pickle");
    Push({.kind = kind, .offset = at_, .size = size});
    at_ += size;
  }

  // A module and a name in it, each on a line.
  void PushName() {
    while (Unsigned(1) != '\n') continue;
    const uint64_t start = at_;
    while (Unsigned(1) != '\n') continue;
    Push({.kind = Kind::kName, .offset = start, .size = at_ - 1 - start});
  }

  std::vector<PickleObject*> Take(size_t count) {
    if (count > stack_.size()) FailOnPickle();
    std::vector<PickleObject*> taken(stack_.end() - static_cast<int64_t>(count), stack_.end());
    stack_.resize(stack_.size() - count);
    return taken;
  }
  PickleObject* Pop() { return Take(1)[0]; }
  PickleObject* Top() { return stack_.emplace_back(Pop()); }

  std::vector<PickleObject*> TakeMarked() {
    if (marks_.empty()) FailOnPickle();
    const size_t mark = marks_.back();
    marks_.pop_back();
    return Take(stack_.size() - mark);
  }

  void AddToTop(const std::vector<PickleObject*>& items) {
    std::vector<PickleObject*>& own = Top()->items;
    own.insert(own.end(), items.begin(), items.end());
  }

  void Recall(uint64_t index) {
    if (!memo_.contains(index)) FailOnPickle();
    stack_.push_back(memo_[index]);
  }

  void Step(uint64_t opcode) {
    // clang-format off
    switch (opcode) {
      case 0x80: Unsigned(1); return;  // the protocol
      case 0x95: Unsigned(8); return;  // a frame's length
      case 'N': return Push({});
      case 'G': return Push({Kind::kReal, static_cast<int64_t>(__builtin_bswap64(Unsigned(8)))});
      case 0x88: case 0x89: return Push({Kind::kInteger, opcode == 0x88 ? 1 : 0});
      case 'K': return Push({Kind::kInteger, static_cast<int64_t>(Unsigned(1))});
      case 'M': return Push({Kind::kInteger, static_cast<int64_t>(Unsigned(2))});
      case 'J': return Push({Kind::kInteger, Signed(4)});
      case 0x8A: return Push({Kind::kInteger, Signed(Unsigned(1))});
      case 'U': case 'C': return PushString(Kind::kBytes, 1);
      case 'T': case 'B': return PushString(Kind::kBytes, 4);
      case 0x8E: case 0x96: return PushString(Kind::kBytes, 8);
      case 0x8C: return PushString(Kind::kText, 1);
      case 'X': return PushString(Kind::kText, 4);
      case 'c': return PushName();
      case 0x93: return stack_.push_back(Take(2)[1]);  // a module and a name in it
      case '(': return marks_.push_back(stack_.size());
      case ']': case ')': return Push({Kind::kList});
      case '}': return Push({Kind::kDict});
      case 't': return Push({.kind = Kind::kList, .items = TakeMarked()});
      case 0x85: case 0x86: case 0x87: return Push({.kind = Kind::kList, .items = Take(opcode - 0x84)});
      case 'R': case 0x81: return Push({.kind = Kind::kCall, .items = Take(2)});
      case 'a': case 'b': return AddToTop(Take(1));
      case 's': return AddToTop(Take(2));
      case 'e': case 'u': return AddToTop(TakeMarked());
      case 'q': memo_.insert_or_assign(Unsigned(1), Top()); return;
      case 'r': memo_.insert_or_assign(Unsigned(4), Top()); return;
      case 0x94: memo_.insert_or_assign(memo_.size(), Top()); return;
      case 'h': return Recall(Unsigned(1));
      case 'j': return Recall(Unsigned(4));
      default: FailOnPickle();
    }
    // clang-format on
  }

  const Bytes& bytes_;
  std::deque<PickleObject>& objects_;
  std::string chunk_;
  uint64_t chunk_at_ = 0;
  uint64_t at_ = 0;
  size_t steps_ = 0;
  std::vector<PickleObject*> stack_;
  std::vector<size_t> marks_;
  std::map<uint64_t, PickleObject*> memo_;
};

Pickle::Pickle(std::shared_ptr<const Bytes> bytes) : bytes_(std::move(bytes)) {
  constexpr size_t kMostFields = 16;
  const PickleObject& root = Machine(*bytes_, objects_).Run();
  if (root.kind != Kind::kDict || root.items.size() > 2 * kMostFields) return;
  for (size_t i = 0; i + 1 < root.items.size(); i += 2) {
    fields_.emplace_back(Text(*root.items[i]), root.items[i + 1]);
  }
}

const PickleObject* Pickle::Find(std::string_view key) const {
  for (const auto& [name, value] : fields_) {
    if (name == key) return value;
  }
  return nullptr;
}

// Protocol 2 has no bytes, so Python 3 writes a call that encodes a text as Latin-1.
std::string Pickle::Contents(const PickleObject& object) const {
  const bool is_encoded = object.kind == Kind::kCall;
  const PickleObject& string = is_encoded ? Argument(object, 0) : object;
  if (string.kind != Kind::kBytes && string.kind != Kind::kText && string.kind != Kind::kName)
    FailOnPickle();
  if (string.size > limits::kBinaryFileBytes) FailOnPickle();
  std::string bytes = bytes_->Read(string.offset, string.size);
  if (!is_encoded) return bytes;
  size_t size = 0;
  for (size_t i = 0; i < bytes.size(); ++i, ++size) {
    const auto first = static_cast<uint8_t>(bytes[i]);
    if (first >= 0x80 && ++i == bytes.size()) FailOnPickle();
    bytes[size] = static_cast<char>(first < 0x80 ? first : first << 6 | (bytes[i] & 0x3F));
  }
  bytes.resize(size);
  return bytes;
}

std::string Pickle::Text(const PickleObject& object) const {
  std::string text = Contents(object);
  if (text.size() > kLongestName) FailOnPickle();
  return text;
}

std::string Pickle::CodeOf(const PickleObject& dtype) const { return Text(Argument(dtype, 0)); }

ArrayLayout Pickle::LayoutOf(const PickleObject& dtype) const {
  return {.type = TypeOfDtype(CodeOf(dtype)),
          .big_endian = Text(Item(Item(dtype, Kind::kCall, 2), Kind::kList, 1)) == ">"};
}

// NumPy writes one as scalar(dtype, data).
bool Pickle::IsScalar(const PickleObject& object) const {
  return object.kind == Kind::kCall && Text(Item(object, Kind::kCall, 0)) == "scalar";
}

NpyReader Pickle::Array(const PickleObject& object) const {
  // _frombuffer(data, dtype, shape, order), or else _reconstruct() with the state (version, shape,
  // dtype, whether in Fortran's order, data).
  const bool from_buffer = Text(Item(object, Kind::kCall, 0)) == "_frombuffer";
  const auto part = [&](size_t if_from_buffer, size_t otherwise) -> const PickleObject& {
    return Item(Item(object, Kind::kCall, from_buffer ? 1 : 2), Kind::kList,
                from_buffer ? if_from_buffer : otherwise);
  };
  const PickleObject& dtype = part(1, 2);
  const PickleObject& data = part(0, 4);
  if (part(2, 1).kind != Kind::kList ||
      (from_buffer && Text(part(3, 3)) != "C" && Text(part(3, 3)) != "F")) {
    FailOnPickle();
  }
  ArrayLayout layout = LayoutOf(dtype);
  for (const PickleObject* size : part(2, 1).items) {
    if (size->kind != Kind::kInteger) FailOnPickle();
    layout.shape.push_back(size->integer);
  }
  layout.fortran_order = from_buffer ? Text(part(3, 3)) == "F" : part(3, 3).integer != 0;
  if (data.kind != Kind::kBytes) {
    auto decoded = std::make_shared<BytesInMemory>(Contents(data));
    layout.size = decoded->size();
    return {decoded, layout};
  }
  layout.offset = data.offset;
  layout.size = data.size;
  return {bytes_, layout};
}

int64_t Pickle::Integer(const PickleObject& object) const {
  const bool is_wrapped = object.kind == Kind::kList && object.items.size() == 1;
  const PickleObject& number = is_wrapped ? *object.items[0] : object;
  if (number.kind == Kind::kInteger) return number.integer;
  if (number.kind == Kind::kReal) return WholeNumber(std::bit_cast<double>(number.integer));
  if (number.kind != Kind::kCall) Fail("its labels are not one number for each image");
  if (!IsScalar(number)) {
    const Tensor array = Array(number).ReadAll();
    if (array.size() != 1) Fail("its labels are not one number for each image");
    return WholeNumber(array.RealAt(0));
  }
  const auto data = std::make_shared<BytesInMemory>(Text(Argument(number, 1)));
  ArrayLayout layout = LayoutOf(Argument(number, 0));
  layout.shape = {1};
  layout.size = data->size();
  return WholeNumber(NpyReader(data, layout).ReadAll().RealAt(0));
}

std::vector<int64_t> Pickle::Integers(const PickleObject& list_or_array) const {
  std::vector<int64_t> integers;
  if (list_or_array.kind == Kind::kList) {
    for (const PickleObject* item : list_or_array.items) integers.push_back(Integer(*item));
    return integers;
  }
  const Tensor array = Array(list_or_array).ReadAll();
  for (size_t i = 0; i < array.size(); ++i) integers.push_back(WholeNumber(array.RealAt(i)));
  return integers;
}

std::vector<std::string> Pickle::Texts(const PickleObject& list) const {
  if (list.kind != Kind::kList) FailOnPickle();
  std::vector<std::string> texts;
  for (const PickleObject* item : list.items) {
    const bool is_scalar = IsScalar(*item);
    const std::string text = Text(is_scalar ? Argument(*item, 1) : *item);
    const bool is_utf32 = is_scalar && CodeOf(Argument(*item, 0)).starts_with('U');
    texts.push_back(is_utf32 ? DecodeText(std::string("\xFF\xFE\0\0", 4) + text) : text);
  }
  return texts;
}

bool LooksLikePickle(std::string_view first_bytes) {
  return first_bytes.size() > 1 && first_bytes[0] == '\x80' && first_bytes[1] >= 2 &&
         first_bytes[1] <= 5;
}

}  // namespace mgs
