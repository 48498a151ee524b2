// Arithmetic on vectors of V floats, for any instruction set.
#pragma once

#include <cstdint>
#include <type_traits>
#include <utility>

#ifdef __AVX512F__
#include <immintrin.h>
#endif

#include "buffers.h"

#define SCJAX_INLINE __attribute__((always_inline)) inline
#define SCJAX_APART __attribute__((noinline))  // so that its loops have the registers to themselves
#define SCJAX_UNROLL_4 _Pragma("GCC unroll 4")
#define SCJAX_UNROLL _Pragma("GCC unroll 32")

// Nothing here may be shared between the copies of the kernel, so the namespace is the copy's own.
namespace scjax::SCJAX_NAMESPACE {

using One = std::integral_constant<int, 1>;

constexpr float kLog2e = 1.44269504F;

template <int V>
struct Vectors {
  // NOLINTBEGIN(modernize-use-using): GCC drops these attributes from an alias
  typedef float Floats __attribute__((vector_size(4 * V), aligned(4), may_alias));
  typedef std::uint32_t Bits __attribute__((vector_size(4 * V), aligned(4), may_alias));
  typedef std::int32_t Signed __attribute__((vector_size(4 * V)));
  // NOLINTEND(modernize-use-using)
};

template <int V>
struct Lanes {
  using Floats = typename Vectors<V>::Floats;
  using Bits = typename Vectors<V>::Bits;
  using Signed = typename Vectors<V>::Signed;
  using Each = std::make_integer_sequence<std::uint32_t, V>;

  static SCJAX_INLINE Floats load(const float* p) { return *reinterpret_cast<const Floats*>(p); }
  static SCJAX_INLINE Bits load(const std::uint32_t* p) {
    return *reinterpret_cast<const Bits*>(p);
  }
  static SCJAX_INLINE void store(float* p, Floats x) { *reinterpret_cast<Floats*>(p) = x; }
  static SCJAX_INLINE void store(std::uint32_t* p, Bits x) { *reinterpret_cast<Bits*>(p) = x; }
  static SCJAX_INLINE Floats all(float x) { return x - Floats{}; }

  template <std::uint32_t... I>
  static SCJAX_INLINE Bits numbers(std::integer_sequence<std::uint32_t, I...> /*lanes*/) {
    return Bits{I...};
  }

  // Lane i takes the value of lane i XOR S.
  template <std::uint32_t S, class T, std::uint32_t... I>
  static SCJAX_INLINE T partner(T x, std::integer_sequence<std::uint32_t, I...> /*lanes*/) {
#ifdef __clang__
    return __builtin_shufflevector(x, x, (I ^ S)...);
#else
    return __builtin_shuffle(x, Bits{(I ^ S)...});
#endif
  }

  // −x where the top bit of `signs` is set.
  static SCJAX_INLINE Floats flip(Floats x, Bits signs) {
    return reinterpret_cast<Floats>(reinterpret_cast<Bits>(x) ^ (signs & 0x80000000U));
  }

  // Bit b of `bits`, counted from the top, as a float: 0, or `unit(b)`. Moved into the exponent, a
  // bit is a factor, so that adding a term only where it is set takes an AND and a multiply-add.
  static SCJAX_INLINE Floats bit(Bits bits, int b) {
    const Bits pair = b < 2 ? bits >> 1U : bits << (b / 2 * 2 - 1);
    return reinterpret_cast<Floats>(pair & (0x40000000U >> unsigned(b % 2)));
  }
  static constexpr float unit(int b) { return b % 2 == 0 ? 2 : 0x1p-63F; }

  template <int S = V / 2, class T>
  static SCJAX_INLINE auto sum(T x) {
    if constexpr (S == 0) {
      return x[0];
    } else {
      return sum<S / 2>(x + partner<S>(x, Each{}));
    }
  }

  // The largest lane, in every lane.
  template <int S = V / 2, class T>
  static SCJAX_INLINE T largest(T x) {
    if constexpr (S == 0) {
      return x;
    } else {
      const T other = partner<S>(x, Each{});
      return largest<S / 2>(other > x ? other : x);
    }
  }

  // out = formula(at), where at(p) is the matching entry of any array p, out included.
  template <class Formula>
  static SCJAX_INLINE void assign(float* out, Index size, Formula formula) {
    if (size < V) {
      for (Index i = 0; i < size; ++i) out[i] = formula([=](const float* p) { return p[i]; });
      return;
    }
    const auto from = [=](Index i) { return formula([=](const float* p) { return load(p + i); }); };
    const Floats last = from(size - V);  // it may overlap the others
    for (Index i = 0; i + V < size; i += V) store(out + i, from(i));
    store(out + size - V, last);
  }

  // The sum of formula(at) over the entries; see `assign`.
  template <class Formula>
  static SCJAX_INLINE float total(Index size, Formula formula) {
    Floats sums{};
    Index i = 0;
    for (; i + V <= size; i += V) sums += formula([=](const float* p) { return load(p + i); });
    float result = sum(sums);
    for (; i < size; ++i) result += formula([=](const float* p) { return p[i]; });
    return result;
  }

  // x = 2^x for x ≤ 0, to 2e-7 of its value; exactly 0 below −126, and NaN for NaN. Several vectors
  // go side by side, to hide the latency.
  template <int kCount>
  static SCJAX_INLINE void exp2(Floats (&x)[kCount]) {
    // 2^f for f in [0, 1]: the quintic through (0, 1) with the least relative error.
    constexpr float kTerms[] = {9.01703027e-03F, 5.57999131e-02F, 2.40164450e-01F, 6.93151312e-01F,
                                1};
    Floats f[kCount], p[kCount];
    SCJAX_UNROLL for (int i = 0; i < kCount; ++i) f[i] = split(x[i]), p[i] = all(1.86713011e-03F);
    SCJAX_UNROLL for (const float term : kTerms) {
      SCJAX_UNROLL for (int i = 0; i < kCount; ++i) p[i] = p[i] * f[i] + term;
    }
    SCJAX_UNROLL for (int i = 0; i < kCount; ++i) x[i] = scaled(p[i], x[i]);
  }

  // log2 x for a positive, normal x, to about 2e-7.
  static SCJAX_INLINE Floats log2(Floats x) {
    constexpr std::int32_t kRootOfHalf = 0x3F3504F3, kMantissa = 0x007FFFFF;
    const Signed moved = reinterpret_cast<Signed>(x) - kRootOfHalf;
    const auto m = reinterpret_cast<Floats>((moved & kMantissa) + kRootOfHalf);
    const Floats s = (m - 1) / (m + 1), t = s * s;  // ln m = 2·artanh s
    const Floats series = ((t * (1.0F / 7) + 0.2F) * t + 1.0F / 3) * t + 1;
    return __builtin_convertvector(moved >> 23, Floats) + 2 * kLog2e * s * series;
  }

  // x = factor·H·x, with the Walsh-Hadamard butterflies from `stride` up. A stride is 1 or at least
  // V. The factor is a float, or One.
  template <class Factor>
  static SCJAX_INLINE void transform(float* x, Index size, Index stride, Factor factor) {
    if (stride == 1) {
      stride = pass<true>(x, size, V, factor);
    } else if constexpr (!std::is_same_v<Factor, One>) {
      assign(x, size, [=](auto at) { return factor * at(x); });
    }
    while (stride < size) {
      stride = pass<false>(x, size, stride, One{});
    }
  }

  // The same for an x that is zero but for one value: a column of the Hadamard matrix. The stride
  // is 1, or the size for no transform at all.
  static SCJAX_INLINE void transform_entry(float* x, Index size, Index stride, Index j,
                                           float value) {
    Floats first = numbers(Each{}) == static_cast<std::uint32_t>(j % V) ? all(value) : Floats{};
    if (stride > 1) {
      for (Index h = 0; h < size; h += V) store(x + h, h / V == j / V ? first : Floats{});
      return;
    }
    across_lanes<1>(&first);
    const Floats either[2] = {first, -first};
    for (Index h = 0; h < size; h += V)
      store(x + h, either[__builtin_parityll(std::uint64_t(h) & std::uint64_t(j))]);
  }

 private:
  // Returns x − ⌊x⌋, and leaves in x what `scaled` needs to multiply by 2^⌊x⌋.
  static SCJAX_INLINE Floats split(Floats& x) {
#ifdef __AVX512DQ__
    if constexpr (V == 16) {
      return _mm512_maskz_reduce_ps(0xFFFF, x, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
    }
#endif
    constexpr float kRound = 12582912 + 127;  // adding it leaves round(x) + 127 in the low bits
    const Floats least = all(-126.75F), bounded = least > x ? least : x;
    const Floats rounded = (bounded - 0.49999997F) + kRound;
    x = reinterpret_cast<Floats>(reinterpret_cast<Bits>(rounded) << 23U);
    return bounded - (rounded - kRound);
  }

  static SCJAX_INLINE Floats scaled(Floats p, Floats x) {
#ifdef __AVX512DQ__
    if constexpr (V == 16) return _mm512_maskz_scalef_ps(0xFFFF, p, x);
#endif
    return p * x;
  }

  // a − b, on the multiplier: where that is a unit of its own, it would idle beside the adder.
  static SCJAX_INLINE Floats difference(Floats a, Floats b) {
    Floats minus_one = all(-1);
#ifdef __FMA__
    if constexpr (V >= 8) __asm__("" : "+v"(minus_one));  // or the compiler would simplify
#endif
    return minus_one * b + a;
  }

  // The first stage within a vector. Loading each half twice over spares a shuffle.
  static SCJAX_INLINE Floats across_halves(const float* p, float factor) {
    const Floats sign = numbers(Each{}) < V / 2 ? all(factor) : all(-factor);
#ifdef __AVX512DQ__
    if constexpr (V == 16) {
      const auto twice = [](auto half) { return _mm512_maskz_broadcast_f32x8(0xFFFF, half); };
      return sign * twice(_mm256_loadu_ps(p + 8)) + factor * twice(_mm256_loadu_ps(p));
    }
#endif
    return sign * load(p) + factor * partner<V / 2>(load(p), Each{});
  }

  // The stages within a vector, for several vectors side by side to hide their latency.
  template <int kCount, int S = V / 2>
  static SCJAX_INLINE void across_lanes(Floats* v) {
    if constexpr (S > 0) {
      const Floats sign = (numbers(Each{}) & S) == 0 ? all(1) : all(-1);
      SCJAX_UNROLL for (int i = 0; i < kCount; ++i) v[i] = sign * v[i] + partner<S>(v[i], Each{});
      across_lanes<kCount, S / 2>(v);
    }
  }

  // Several stages of butterflies; returns the stride that follows.
  template <bool kLanes, int kRadix = V == 16 ? 32 : 8, class Factor>  // as the registers allow
  static SCJAX_INLINE Index pass(float* x, Index size, Index stride, Factor factor) {
    if constexpr (kRadix > 1) {
      if (size < kRadix * stride) return pass<kLanes, kRadix / 2>(x, size, stride, factor);
    }
    for (float* run = x; run < x + size; run += kRadix * stride) {
      for (float* p = run; p < run + stride; p += V) {
        Floats v[kRadix];
        butterflies<kRadix, kLanes>(v, p, stride, static_cast<float>(factor));
        SCJAX_UNROLL for (int i = 0; i < kRadix; ++i) store(p + i * stride, v[i]);
      }
    }
    return kRadix * stride;
  }

  // One half after the other, so that few vectors are alive at once.
  template <int kRadix, bool kLanes>
  static SCJAX_INLINE void butterflies(Floats* v, const float* p, Index stride, float factor) {
    if constexpr (kRadix <= 8) {
      SCJAX_UNROLL for (int i = 0; i < kRadix; ++i) {
        v[i] = kLanes ? across_halves(p + i * stride, factor) : load(p + i * stride);
      }
      if constexpr (kLanes) across_lanes<kRadix, V / 4>(v);
    } else {
      butterflies<kRadix / 2, kLanes>(v, p, stride, factor);
      butterflies<kRadix / 2, kLanes>(v + kRadix / 2, p + kRadix / 2 * stride, stride, factor);
    }
    SCJAX_UNROLL for (unsigned step = kRadix <= 8 ? 1 : kRadix / 2; step < kRadix; step *= 2) {
      SCJAX_UNROLL for (unsigned i = 0; i < kRadix; ++i) {
        if ((i & step) == 0) {
          const Floats a = v[i], b = v[i | step];
          v[i] = a + b;
          v[i | step] = difference(a, b);
        }
      }
    }
  }
};

}  // namespace scjax::SCJAX_NAMESPACE
