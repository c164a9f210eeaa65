// The functions of kernels/fp32/float_math-inl.h, operation for operation.

#define LOWEST_EXPONENT (-87.3f)
#define ROUNDING_SHIFT 0x1.8p23f

FUNCTION float Exp(float x) {
  const float inside = Clamped(x, LOWEST_EXPONENT, 89.0f);
  const int n = (int)(as_uint(inside * 1.44269504f + ROUNDING_SHIFT) - as_uint(ROUNDING_SHIFT));
  const float whole = (float)n;
  const float r = inside - whole * 0.693359375f - whole * -2.12194440e-4f;
  const float tail = 1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720 + r * (1.0f / 5040)));
  const float series = 1.0f + r * (1.0f + r * (1.0f / 2 + r * (1.0f / 6 + r * tail)));
  const int part = n >> 1;
  const float first = as_float((uint)(part + 127) << 23);
  const float second = as_float((uint)(n - part + 127) << 23);
  return x < LOWEST_EXPONENT ? 0.0f : series * first * second;
}

FUNCTION float Sigmoid(float x) { return 1.0f / (1.0f + Exp(-x)); }

FUNCTION float JoinOdd(float x, float close, float distant) {
  return fabs(x) < 0.25f ? x * close : copysign(distant, x);
}

FUNCTION float Tanh(float x) {
  const float decay = Exp(fabs(x) * -2.0f);
  const float s = x * x;
  const float close =
      1.0f + s * (-1.0f / 3 + s * (2.0f / 15 + s * (-17.0f / 315 + s * (62.0f / 2835))));
  return JoinOdd(x, close, (1.0f - decay) / (1.0f + decay));
}

#define ERF_SLOPE 1.12837917f

FUNCTION float Erf(float x) {
  const float s = x * x;
  const float t = 1.0f / (1.0f + fabs(x) * 0.3275911f);
  const float last = 1.421413741f + t * (-1.453152027f + t * 1.061405429f);
  const float tail = t * (0.254829592f + t * (-0.284496736f + t * last));
  const float high = ERF_SLOPE / 10 + s * (-ERF_SLOPE / 42 + s * (ERF_SLOPE / 216));
  return JoinOdd(x, ERF_SLOPE + s * (-ERF_SLOPE / 3 + s * high), 1.0f - tail * Exp(-s));
}
