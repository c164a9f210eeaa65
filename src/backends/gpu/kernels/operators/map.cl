// One function of up to three tensors, element by element. The output may be one of them.
#include "prelude.cl"
#include "float_math.cl"
#include "spread.cl"

FUNCTION float Apply(int function, float x, float y, float z, float alpha, float beta) {
  switch (function) {
    case kMapClamp: return Clamped(x, alpha, beta);
    case kMapLeakyRelu: return x < 0 ? x * alpha : x;
    case kMapHardSigmoid: return Clamped(beta + x * alpha, 0.0f, 1.0f);
    case kMapHardSwish: return x * Clamped(0.5f + x * (1.0f / 6), 0.0f, 1.0f);
    case kMapSigmoid: return Sigmoid(x);
    case kMapSwish: return x * Sigmoid(x * alpha);
    case kMapTanh: return Tanh(x);
    case kMapErf: return Erf(x);
    case kMapExp: return Exp(x);
    case kMapGelu: return x * 0.5f * (Erf(x * 0.70710678f) + 1.0f);
    case kMapGeluTanh: return x * Sigmoid(x * (1.59576912f + x * x * (1.59576912f * 0.044715f)));
    case kMapSqrt: return sqrt(x);
    case kMapAbs: return fabs(x);
    case kMapNeg: return -x;
    case kMapReciprocal: return 1.0f / x;
    case kMapFloor: return floor(x);
    case kMapCeil: return ceil(x);
    case kMapRound: return rint(x);
    case kMapSquare: return x * x;
    case kMapCube: return x * x * x;
    case kMapIsNan: return x != x ? 1.0f : 0.0f;
    case kMapAdd: return x + y;
    case kMapSub: return x - y;
    case kMapMul: return x * y;
    case kMapDiv: return x / y;
    case kMapMax: return y > x || y != y ? y : x;
    case kMapMin: return y < x || y != y ? y : x;
    case kMapPRelu: return x < 0 ? x * y : x;
    case kMapEqual: return x == y ? 1.0f : 0.0f;
    case kMapLess: return x < y ? 1.0f : 0.0f;
    case kMapGreater: return x > y ? 1.0f : 0.0f;
    case kMapWhere: return x != 0 ? y : z;
    case kMapScaleAndShift: return z + x * y;
    case kMapQuantize:
      return Clamped(Clamped(x / y, -0x1p21f, 0x1p21f) + ROUNDING_SHIFT - ROUNDING_SHIFT + z, alpha,
                     beta);
    case kMapDequantize: return (x - z) * y;
    default: return x;
  }
}

KERNEL(GLOBAL const float* first, GLOBAL const float* second, GLOBAL const float* third,
       GLOBAL float* output, MapArguments a) {
  const uint start = GROUP * ITEMS * SHARE + ITEM;
  // All loads come first, so that they are under way together.
  float x[SHARE], y[SHARE], z[SHARE];
  EACH (n, SHARE) {
    const uint index = start + n * ITEMS;
    x[n] = index < a.count ? ReadSpread(first, a.spreads[0], index) : 0.0f;
    y[n] = index < a.count && a.inputs > 1 ? ReadSpread(second, a.spreads[1], index) : 0.0f;
    z[n] = index < a.count && a.inputs > 2 ? ReadSpread(third, a.spreads[2], index) : 0.0f;
  }
  EACH (n, SHARE) {
    const uint index = start + n * ITEMS;
    if (index < a.count)
      output[(ulong)SAMPLE * a.count + index] =
          Apply(a.function, x[n], y[n], z[n], a.alpha, a.beta);
  }
}
