// FP32 in integers, since a device may flush subnormals to zero.

#define LEAST_EXPONENT (-126)
#define MOST_EXPONENT 127

// Stands for mantissa * 2^(exponent - 23). The mantissa has the sign, and a normal one has 24 bits.
typedef struct {
  int mantissa;
  int exponent;
} Float;

Float MakeFloat(int mantissa, int exponent) {
  const Float made = {mantissa, mantissa == 0 ? LEAST_EXPONENT : exponent};
  return made;
}

Float FloatOfBits(uint bits) {
  const int field = (bits >> 23) & 0xFF;
  const int magnitude = (bits & 0x7FFFFF) | (field == 0 ? 0 : 1 << 23);
  return MakeFloat(as_int(bits) < 0 ? -magnitude : magnitude, max(field, 1) - 127);
}

// Zero has no sign.
uint BitsOfFloat(Float value) {
  const uint sign = value.mantissa < 0 ? 0x80000000U : 0;
  return sign | (((uint)(value.exponent - LEAST_EXPONENT) << 23) + abs(value.mantissa));
}

// Of magnitude * 2^unit.
int ExponentOf(ulong magnitude, int unit) {
  return max(63 - (int)clz(magnitude) + unit, LEAST_EXPONENT);
}

// magnitude * 2^shift, toward zero. The magnitude is below 2^63, and so is the result.
ulong Shifted(ulong magnitude, int shift) {
  return magnitude << clamp(shift, 0, 63) >> clamp(-shift, 0, 63);
}

// value * 2^unit, to nearest even.
Float RoundToFloat(long value, int unit) {
  const ulong magnitude = abs(value);
  const int exponent = ExponentOf(magnitude, unit);
  const int shift = unit - (exponent - 23);
  const ulong kept = Shifted(magnitude, shift);
  const int dropped = clamp(-shift, 0, 63);
  const ulong twice_the_rest = (magnitude & ((1UL << dropped) - 1)) << 1;
  const int rounded = (int)kept + (twice_the_rest + (kept & 1) > 1UL << dropped);
  const int carry = rounded >> 24;
  return MakeFloat(value < 0 ? -(rounded >> carry) : rounded >> carry, exponent + carry);
}

Float AddFloats(Float a, Float b) {
  // A term that lies further below than this moves no rounding.
  const int unit = max(a.exponent, b.exponent) - 32;
  const long first = a.exponent < unit ? 0 : a.mantissa * (1L << max(a.exponent - unit, 0));
  const long second = b.exponent < unit ? 0 : b.mantissa * (1L << max(b.exponent - unit, 0));
  return RoundToFloat(first + second, unit - 23);
}
