// Arithmetic on vectors of V floats, for any instruction set. `narrow.h` has it for integers.
#pragma once

#include <cstdint>
#include <type_traits>
#include <utility>

#ifdef __AVX2__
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

// Calls action(x, count) for runs of `count` vectors, which go side by side to hide their latency.
template <int V, class Action>
SCJAX_INLINE void side_by_side(Index size, Action action) {
  Index x = 0;
  for (; x + Index{4} * V <= size; x += Index{4} * V) action(x, std::integral_constant<int, 4>{});
  for (; x < size; x += V) action(x, One{});
}

constexpr float kLog2e = 1.44269504F;

template <class T, int V>
struct VectorOf {
  // NOLINTNEXTLINE(modernize-use-using): GCC drops these attributes from an alias
  typedef T Type __attribute__((vector_size(sizeof(T) * V), aligned(2), may_alias));
};

// What every type of number has. Word is the unsigned integer of its size.
template <class T, class Word, int V>
struct Vectors {
  using Number = T;
  using Values = typename VectorOf<T, V>::Type;
  using Bits = typename VectorOf<Word, V>::Type;
  using Each = std::make_integer_sequence<Word, V>;
  static constexpr int kLanes = V;

  static SCJAX_INLINE Values load(const T* p) { return *reinterpret_cast<const Values*>(p); }
  static SCJAX_INLINE Bits load(const Word* p) { return *reinterpret_cast<const Bits*>(p); }
  static SCJAX_INLINE void store(T* p, Values x) { *reinterpret_cast<Values*>(p) = x; }
  static SCJAX_INLINE void store(Word* p, Bits x) { *reinterpret_cast<Bits*>(p) = x; }
  static SCJAX_INLINE Values all(T x) { return x - Values{}; }

  template <Word... I>
  static SCJAX_INLINE Bits numbers(std::integer_sequence<Word, I...> /*lanes*/) {
    return Bits{I...};
  }

  // Lane i takes the value of lane i XOR S.
  template <unsigned S, class Vector, Word... I>
  static SCJAX_INLINE Vector partner(Vector x, std::integer_sequence<Word, I...> /*lanes*/) {
#ifdef __clang__
    return __builtin_shufflevector(x, x, (I ^ S)...);
#else
    return __builtin_shuffle(x, Bits{Word{I ^ S}...});
#endif
  }

  // The lower half of the vector at p, and its upper half, each twice over.
  static SCJAX_INLINE void halves(const T* p, Values& low, Values& high) {
#ifdef __AVX512DQ__
    if constexpr (sizeof(Values) == 64) {  // a load can do it, which spares a shuffle
      const auto* half = reinterpret_cast<const __m256i*>(p);
      low = Values(_mm512_maskz_broadcast_i32x8(0xFFFF, _mm256_loadu_si256(half)));
      high = Values(_mm512_maskz_broadcast_i32x8(0xFFFF, _mm256_loadu_si256(half + 1)));
      return;
    }
#endif
#ifdef __AVX2__
    if constexpr (sizeof(Values) == 32) {
      const auto* half = reinterpret_cast<const __m128i*>(p);
      low = Values(_mm256_broadcastsi128_si256(_mm_loadu_si128(half)));
      high = Values(_mm256_broadcastsi128_si256(_mm_loadu_si128(half + 1)));
      return;
    }
#endif
    const Values x = load(p), other = partner<V / 2>(x, Each{});
    low = numbers(Each{}) < V / 2 ? x : other, high = numbers(Each{}) < V / 2 ? other : x;
  }

  template <int S = V / 2, class Vector>
  static SCJAX_INLINE auto sum(Vector x) {
    if constexpr (S == 0) {
      return x[0];
    } else {
      return sum<S / 2>(x + partner<S>(x, Each{}));
    }
  }

  // The largest lane, in every lane.
  template <int S = V / 2, class Vector>
  static SCJAX_INLINE Vector largest(Vector x) {
    if constexpr (S == 0) {
      return x;
    } else {
      const Vector other = partner<S>(x, Each{});
      return largest<S / 2>(other > x ? other : x);
    }
  }
};

template <int V>
struct Lanes : Vectors<float, std::uint32_t, V> {
  using Base = Vectors<float, std::uint32_t, V>;
  using Base::all, Base::load, Base::store, Base::sum;
  using Values = typename Base::Values;
  using Floats = Values;
  using Bits = typename Base::Bits;
  using Signed = typename VectorOf<std::int32_t, V>::Type;
  using Wide = Lanes;  // the floats that fill a vector of this size
  static constexpr bool kExact = true;
  static constexpr float kLowest = -__builtin_inff();

  static SCJAX_INLINE float number(float x) { return x; }
  static SCJAX_INLINE Floats factor(float x) { return all(x); }
  static SCJAX_INLINE Floats times(Floats x, Floats factor) { return x * factor; }
  static SCJAX_INLINE Floats from_floats(const float* p, float factor) { return factor * load(p); }
  static SCJAX_INLINE Floats plus(Floats a, Floats b) { return a + b; }
  static SCJAX_INLINE Floats products(Floats a, Floats b) { return a * b; }  // to be summed
  static SCJAX_INLINE Floats terms(Floats x) { return x; }                   // likewise

  // a − b, on the multiplier: where that is a unit of its own, it would idle beside the adder.
  static SCJAX_INLINE Floats difference(Floats a, Floats b) {
    Floats minus_one = all(-1);
#ifdef __FMA__
    if constexpr (V >= 8) __asm__("" : "+v"(minus_one));  // or the compiler would simplify
#endif
    return minus_one * b + a;
  }

  // Words of `Design::signs`, shifted up so far, at the top of the lanes.
  static SCJAX_INLINE Bits signs(const std::uint16_t* p, unsigned shift) {
    const auto words = *reinterpret_cast<const typename VectorOf<std::uint16_t, V>::Type*>(p);
#ifdef __AVX512F__
    if constexpr (V == 16) {
      return Bits(_mm512_maskz_cvtepu16_epi32(0xFFFF, __m256i(words))) << (16 + shift);
    }
#endif
#ifdef __AVX2__
    if constexpr (V == 8) return Bits(_mm256_cvtepu16_epi32(__m128i(words))) << (16 + shift);
#endif
    return __builtin_convertvector(words, Bits) << (16 + shift);
  }

  static SCJAX_INLINE Floats widened(const std::int16_t* p) {
    const Bits top = signs(reinterpret_cast<const std::uint16_t*>(p), 0);
    return __builtin_convertvector(reinterpret_cast<Signed>(top) >> 16, Floats);
  }

  // −x where the top bit of `signs` is set.
  static SCJAX_INLINE Floats flip(Floats x, Bits signs) {
    return reinterpret_cast<Floats>(reinterpret_cast<Bits>(x) ^ (signs & 0x80000000U));
  }

  // With bit b of `signs` counted from the top, ±x is plain(x) + weighted(part(x, signs, b), b),
  // and the last two commute. Moved into the exponent, a bit is a factor, so that adding a term
  // only where it is set takes an AND and a multiply-add.
  static SCJAX_INLINE Floats plain(Floats x) { return x; }
  static SCJAX_INLINE Floats weighted(Floats x, int b) { return x * (b % 2 == 0 ? -1 : -0x1p64F); }
  static SCJAX_INLINE Floats part(Floats x, Bits signs, int b) {
    const Bits pair = b < 2 ? signs >> 1U : signs << (b / 2 * 2 - 1);
    return reinterpret_cast<Floats>(pair & (0x40000000U >> unsigned(b % 2))) * x;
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

  // out = gain·factor·x.
  static SCJAX_INLINE void to_floats(float* out, const float* x, const float* gain, float factor,
                                     Index size) {
    assign(out, size, [=](auto at) { return factor * at(gain) * at(x); });
  }

  // The sum of formula(at) over the entries; see `assign`.
  template <class Formula>
  static SCJAX_INLINE float total(Index size, Formula formula) {
    const auto from = [=](Index i) { return formula([=](const float* p) { return load(p + i); }); };
    Floats sums{};
    Index i = 0;
    for (; i + 4 * V <= size; i += 4 * V) {  // so that the terms need not wait for each other
      sums += (from(i) + from(i + V)) + (from(i + 2 * V) + from(i + 3 * V));
    }
    for (; i + V <= size; i += V) sums += from(i);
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

  // Logits, in bits, to weights of which the largest is one.
  template <int kCount>
  static SCJAX_INLINE void weights(Floats (&x)[kCount], Floats most, int /*halvings*/) {
    SCJAX_UNROLL for (int i = 0; i < kCount; ++i) x[i] -= most;
    exp2(x);
  }

  // The lead, in bits, at which all the other symbols vanish in rounding.
  static float lead(Index symbols) { return static_cast<float>(24 + __builtin_ctzll(symbols)); }

  // log2 x for a positive, normal x, to about 2e-7.
  static SCJAX_INLINE Floats log2(Floats x) {
    constexpr std::int32_t kRootOfHalf = 0x3F3504F3, kMantissa = 0x007FFFFF;
    const Signed moved = reinterpret_cast<Signed>(x) - kRootOfHalf;
    const auto m = reinterpret_cast<Floats>((moved & kMantissa) + kRootOfHalf);
    const Floats s = (m - 1) / (m + 1), t = s * s;  // ln m = 2·artanh s
    const Floats series = ((t * (1.0F / 7) + 0.2F) * t + 1.0F / 3) * t + 1;
    return __builtin_convertvector(moved >> 23, Floats) + 2 * kLog2e * s * series;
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
};

}  // namespace scjax::SCJAX_NAMESPACE
