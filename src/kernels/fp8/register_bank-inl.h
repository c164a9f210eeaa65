// The narrow registers of a vector of FP8 dot products: one vector for each exponent field. Each
// product changes the register of its own field, which differs from lane to lane.
//
// A register's new value is stored during the next change, so that the two overlap.
#if defined(MGS_KERNELS_REGISTER_BANK_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_REGISTER_BANK_INL_H_
#undef MGS_KERNELS_REGISTER_BANK_INL_H_
#else
#define MGS_KERNELS_REGISTER_BANK_INL_H_
#endif

#include <bit>

#include "kernels/fp8/fp8_tables.h"
#include "kernels/vectors/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

template <class D, int kFields, int kMantissaBits>
class RegisterBank {
  using V = hn::Vec<D>;
  using Bytes = hn::Rebind<int8_t, D>;
  using VB = hn::Vec<Bytes>;

 public:
  using Registers = V[kFields];

  HWY_INLINE RegisterBank(Registers& registers, V start)
      : registers_(registers), pending_(start), flips_(hn::Zero(D())), field_(hn::Zero(Bytes())) {
    ForEach<kFields>([&](auto e) MGS_INLINED { registers[e] = start; });
    ForEach<kFields / 8>([&](auto group) MGS_INLINED { chosen_[group] = hn::Zero(D()); });
    // They do not all fit the CPU's registers. In memory they are operands of the instructions,
    // which is twice as fast as what the compiler does if it may spill them.
    if constexpr (!kHasMaskRegisters || kFields > 16) asm("" : : "r"(registers) : "memory");
  }

  static HWY_INLINE V Widen(VB bytes) {
    if constexpr (kHasByteLanes) {
      return bytes;
    } else {
      return hn::PromoteTo(D(), bytes);
    }
  }

  // In each lane, the register that the `code` of a product's magnitude names gets change(itself).
  template <class Function>
  HWY_INLINE void Change(VB code, Function change) {
    if constexpr (kHasMaskRegisters) {
      const VB field = ShiftDown<kMantissaBits>(code);
      // Choosing does not wait for the store. A lane whose field repeats takes the pending value.
      const V own = hn::IfThenElse(Equal(field, field_), pending_, Choose<0, kFields>(code));
      Finish();
      field_ = field;
      pending_ = change(own);
      flips_ = hn::Xor(pending_, own);
    } else {
      V bits[kFieldBits];
      V shifted = AtTop(code);
      HWY_UNROLL(5)
      for (int i = kFieldBits - 1; i >= 0; --i) bits[i] = shifted = hn::Add(shifted, shifted);
      pending_ = change(Exchange<0, kFields>(bits));
      NoteChosen(code);
    }
  }

  // Stores the last change.
  HWY_INLINE void Finish() {
    if constexpr (kHasMaskRegisters) {
      // Taken four to a row, each register needs one instruction, which has no mask.
      const VB row = kFields > 16 ? ShiftDown<2>(field_) : field_;
      V in_column[4];
      ForEach<4>([&](auto c) MGS_INLINED { in_column[c] = hn::And(flips_, Where<3, c>(field_)); });
      ForEach<kFields / 4>([&](auto r) MGS_INLINED {
        const V in_row = kFields > 16 ? Where<15, r>(row) : Where<12, 4 * r>(row);
        ForEach<4>([&](auto c) MGS_INLINED {
          registers_[4 * r + c] = hn::Xor(registers_[4 * r + c], hn::And(in_column[c], in_row));
        });
      });
    } else {
      const V unused[] = {pending_, pending_, pending_, pending_, pending_};
      Exchange<0, kFields>(unused);
    }
  }

 private:
  static constexpr bool kHasByteLanes = sizeof(hn::TFromD<D>) == 1;
  static constexpr int kFieldBits = std::countr_zero(unsigned{kFields});

  static HWY_INLINE VB Byte(int value) { return hn::Set(Bytes(), static_cast<int8_t>(value)); }

  template <int kBits>
  static HWY_INLINE VB ShiftDown(VB bytes) {
    return hn::BitCast(Bytes(),
                       hn::ShiftRight<kBits>(hn::BitCast(hn::RebindToUnsigned<Bytes>(), bytes)));
  }
  // A loop would be unrolled too late for the registers to stay out of memory.
  template <int kCount, class Visit>
  static HWY_INLINE void ForEach(Visit visit) {
    if constexpr (kCount > 1) ForEach<kCount - 1>(visit);
    visit(std::integral_constant<int, kCount - 1>());
  }

  // With mask registers.

  // All ones in the lanes whose `kBits` of the index have `kValue`.
  template <int kBits, int kValue>
  static HWY_INLINE V Where(VB index) {
    alignas(16) static constexpr ByteTable kTable = [] {
      ByteTable table{};
      for (int i = 0; i < 16; ++i) table[i] = (i & kBits) == kValue ? -1 : 0;
      return table;
    }();
    return Widen(LookUp(Bytes(), kTable.data(), kFields > 16 ? hn::And(index, Byte(15)) : index));
  }
  static HWY_INLINE hn::Mask<D> InLanes(hn::Mask<Bytes> mask) { return hn::Mask<D>{mask.raw}; }
  static HWY_INLINE hn::Mask<D> Equal(VB a, VB b) { return InLanes(hn::Eq(a, b)); }

  template <int kFirst, int kCount>
  HWY_INLINE V Choose(VB code) const {
    if constexpr (kCount == 1) {
      return registers_[kFirst];
    } else {
      return hn::IfThenElse(InLanes(hn::TestBit(code, Byte(kCount / 2 << kMantissaBits))),
                            Choose<kFirst + kCount / 2, kCount / 2>(code),
                            Choose<kFirst, kCount / 2>(code));
    }
  }

  // Without them, where the top bit of a lane chooses.

  static HWY_INLINE V AtTop(VB bytes) {
    if constexpr (kHasByteLanes) {
      return bytes;
    } else {
      return hn::ShiftLeft<8>(Widen(bytes));
    }
  }

  HWY_INLINE void NoteChosen(VB code) {
    alignas(16) static constexpr ByteTable kOneBit = {-128, 64, 32, 16, 8, 4, 2, 1};
    const VB field = ShiftDown<kMantissaBits>(code);
    HWY_UNROLL(4)
    for (int group = 0; group < kFields / 8; ++group) {
      const VB within = group == 0 ? field : hn::Xor(field, Byte(8 * group));
      const VB index = kFields > 16 ? hn::Min(within, Byte(8)) : within;
      chosen_[group] = AtTop(LookUp(Bytes(), kOneBit.data(), index));
    }
  }

  // Stores the pending value in kCount registers from kFirst on, and gives each lane's own among
  // them. The top bit of bits[i] is bit i of its field.
  template <int kFirst, int kCount>
  HWY_INLINE V Exchange(const V* bits) {
    if constexpr (kCount == 1) {
      V& chosen = chosen_[kFirst / 8];
      const V value = hn::IfNegativeThenElse(chosen, pending_, registers_[kFirst]);
      chosen = hn::Add(chosen, chosen);
      return registers_[kFirst] = value;
    } else {
      const V low = Exchange<kFirst, kCount / 2>(bits);
      const V high = Exchange<kFirst + kCount / 2, kCount / 2>(bits);
      return hn::IfNegativeThenElse(bits[std::countr_zero(unsigned{kCount / 2})], high, low);
    }
  }

  Registers& registers_;
  V pending_;
  V flips_;  // the bits in which that differs from its register
  // Where it belongs: its field, or a bit for each register, from the top down.
  VB field_;
  V chosen_[kFields / 8];
};

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
