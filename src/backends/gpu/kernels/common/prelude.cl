// Every kernel is written once, in the C that both CUDA and OpenCL accept. This file gives the two
// one vocabulary, which is mostly OpenCL's: a *group* of ITEMS *items* shares *local* memory.
//
// The host defines the kernel's NAME, ITEMS, GROUPS_AT_ONCE on one multiprocessor, and SM, which is
// NVIDIA's compute capability times ten, or 0 on other devices.

#ifdef __CUDACC__
typedef unsigned char uchar;
typedef unsigned short ushort;
typedef unsigned int uint;
typedef unsigned long ulong;
#define KERNEL extern "C" __global__ __launch_bounds__(ITEMS, GROUPS_AT_ONCE) void NAME
#define FUNCTION static __device__ __forceinline__
#define GLOBAL
#define LOCAL
#define DECLARE_LOCAL(declaration) __shared__ __align__(16) declaration
#define ITEM (threadIdx.x % ITEMS)  // which tells the compiler its range
#define GROUP blockIdx.x
#define SAMPLE blockIdx.y
#define BARRIER() __syncthreads()
#define as_float __uint_as_float
#define as_uint __float_as_uint
#define as_ulong (ulong) __double_as_longlong
#define mul_hi __umulhi
#define popcount __popc
#define atomic_add atomicAdd
#define atomic_max atomicMax
FUNCTION int LeadingZeros(ulong value) { return __clzll(value); }
#else
#pragma OPENCL FP_CONTRACT OFF
#pragma clang diagnostic ignored \
    "-Wconstant-logical-operand"  // some drivers print it in spite of -w
#if defined(USES_DOUBLES) || defined(ADDS_IN_DOUBLES)
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#endif
#define KERNEL kernel __attribute__((reqd_work_group_size(ITEMS, 1, 1))) void NAME
#define FUNCTION static inline __attribute__((always_inline))
#define GLOBAL global
#define LOCAL local
#define DECLARE_LOCAL(declaration) local declaration __attribute__((aligned(16)))
#define ITEM ((uint)get_local_id(0) % ITEMS)
#define GROUP ((uint)get_group_id(0))
#define SAMPLE ((uint)get_group_id(1))
#define BARRIER() barrier(CLK_LOCAL_MEM_FENCE)
FUNCTION int LeadingZeros(ulong value) { return (int)clz(value); }
#endif

// On a GPU, an array stays in registers only if its loops are unrolled. A CPU's compiler would just
// take longer.
#ifdef IS_CPU
#define UNROLL
#define UNROLL_SOME
#else
#define UNROLL _Pragma("unroll")
#define UNROLL_SOME _Pragma("unroll 4")
#endif
#define EACH(index, count) UNROLL for (int index = 0; index < (count); ++index)

#include "arguments.cl"

#define EXPONENT_BITS 0x7F800000U
#define MAGNITUDE_BITS 0x7FFFFFFFU

FUNCTION uint Quotient(uint value, Divisor by) {
  return (mul_hi(value, by.factor) + value) >> by.shift;
}

FUNCTION uint Remainder(uint value, Divisor by) { return value - Quotient(value, by) * by.value; }

// Returns the remainder, and leaves the quotient.
FUNCTION uint TakeDigit(uint* value, Divisor by) {
  const uint whole = *value;
  *value = Quotient(whole, by);
  return whole - *value * by.value;
}

FUNCTION int Within(int value, int least, int most) { return min(max(value, least), most); }

// Comparisons, since they keep NaN and the sign of zero as the CPU's do.
FUNCTION float Clamped(float value, float least, float most) {
  value = value < least ? least : value;
  return value > most ? most : value;
}

FUNCTION bool IsFinite(float value) { return (as_uint(value) & EXPONENT_BITS) != EXPONENT_BITS; }

// A count has two words, since OpenCL has no wider atomics.
FUNCTION void AddToCount(GLOBAL uint* count, ulong amount) {
  const uint low = (uint)amount;
  const uint high = (uint)(amount >> 32) + (atomic_add(count, low) + low < low);
  if (high != 0) atomic_add(count + 1, high);
}

// The first word of the results names the first sample that met an error. The host then runs that
// sample itself, to say which.
FUNCTION void Fault(GLOBAL uint* results, uint sample) { atomic_max(results, ~sample); }

// `largest` holds the bits of magnitudes, as ranges.cl and vector_maxima.cl leave them.
FUNCTION float ScaleOf(Scaling scaling, GLOBAL const uint* largest, uint sample, uint vector) {
  if (scaling.kind == kScaleIsFixed) return 1.0f;
  largest += (ulong)sample * scaling.sample_stride;
  const float limit =
      as_float(scaling.kind == kScaleOfVector ? largest[vector] : max(largest[0], largest[1]));
  const float scale = limit / scaling.top;
  if (scaling.kind == kScaleOfNvfp4) return limit == 0 ? 1.0f : fmax(scale, 0x1p-120f);
  return IsFinite(scale) && scale >= 0x1p-126f ? scale : 1.0f;
}
