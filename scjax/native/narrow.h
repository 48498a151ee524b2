// The arithmetic of `Lanes` on V integers of 16 bits, for AVX2 and AVX-512. A factor is a fraction
// of 2^15, and so at most one. `scales.h` sees to it that the numbers fit.
#pragma once

#include <cstdint>

#include "buffers.h"
#include "lanes.h"

#ifdef __AVX2__
#define SCJAX_NARROW

#if SCJAX_LANES == 16
#define SCJAX_CALL(name, a, b) _mm512_##name(__m512i(a), __m512i(b))
#else
#define SCJAX_CALL(name, a, b) _mm256_##name(__m256i(a), __m256i(b))
#endif

namespace scjax::SCJAX_NAMESPACE {

struct Narrow : Vectors<std::int16_t, std::uint16_t, 2 * SCJAX_LANES> {
  using Wide = Lanes<SCJAX_LANES>;
  using Floats = Wide::Floats;
  static constexpr int V = kLanes;
  static constexpr bool kExact = false;
  static constexpr Number kLowest = INT16_MIN;

  // e^−x is about (1 − b + b·(1 − x/R)²)^32. With b and R fitted, and rounding, that is within 0.2%
  // of the largest weight, and within 0.5% of itself down to 2^−8.
  static constexpr Number kTop = 24320, kBase = 14717;  // 2^15·sqrt(b), and 2^15·(1 − b)
  static constexpr float kPerBit = 476.1F;              // a logit's steps in a bit: kTop·ln 2/R
  static constexpr int kMostHalvings = 6;               // kTop is a multiple of 2^6

  static SCJAX_INLINE Number number(float x) {
    const float held = x < -INT16_MAX ? -INT16_MAX : x < INT16_MAX ? x : INT16_MAX;
    return static_cast<Number>(_mm_cvtss_si32(_mm_set_ss(held)));
  }
  static SCJAX_INLINE Values factor(float x) { return all(number(x * 32768)); }
  static SCJAX_INLINE Values times(Values x, Values factor) {
    return Values(SCJAX_CALL(mulhrs_epi16, x, factor));
  }
  static SCJAX_INLINE Values plus(Values a, Values b) {  // it saturates
    return Values(SCJAX_CALL(adds_epi16, a, b));
  }
  static SCJAX_INLINE Floats products(Values a, Values b) {
    return __builtin_convertvector(Wide::Signed(SCJAX_CALL(madd_epi16, a, b)), Floats);
  }
  static SCJAX_INLINE Floats terms(Values x) { return products(x, all(1)); }
  static SCJAX_INLINE Values difference(Values a, Values b) { return a - b; }

  // The lowest bit is set, since `flip` would take a word of zeros for a factor of zero.
  static SCJAX_INLINE Bits signs(const std::uint16_t* p, unsigned shift) {
    return load(p) << shift | 1;
  }
  static SCJAX_INLINE Values flip(Values x, Bits signs) {
#if SCJAX_LANES == 16
    return Values(signs) < 0 ? -x : x;
#else
    return Values(SCJAX_CALL(sign_epi16, x, signs));
#endif
  }
  static SCJAX_INLINE Values plain(Values /*x*/) { return Values{}; }
  static SCJAX_INLINE Values weighted(Values x, int /*b*/) { return x; }
  static SCJAX_INLINE Values part(Values x, Bits signs, int b) { return flip(x, signs << b); }

  // Logits, with kPerBit/2^halvings steps in a bit, to weights of which the largest is about 2^15.
  template <int kCount>
  static SCJAX_INLINE void weights(Values (&x)[kCount], Values most, int halvings) {
    const Values top = all(kTop) >> halvings;
    SCJAX_UNROLL for (int i = 0; i < kCount; ++i) {
      x[i] = Values(SCJAX_CALL(subs_epu16, top, Bits(most) - Bits(x[i]))) << halvings;
      x[i] = times(x[i], x[i]) + kBase;
    }
    SCJAX_UNROLL for (int squaring = 0; squaring < 5; ++squaring) {
      SCJAX_UNROLL for (int i = 0; i < kCount; ++i) x[i] = times(x[i], x[i]);
    }
  }

  static float lead(Index /*symbols*/) { return 16; }

  // out = formula(at), rounded; see `Lanes::assign`. It may overwrite floats that it has read.
  template <class Formula>
  static SCJAX_INLINE void assign(Number* out, Index size, Formula formula) {
    const auto from = [=](Index i) {
      return formula([=](const float* p) { return Wide::load(p + i); });
    };
    Index i = 0;
    for (; i + V <= size; i += V) store(out + i, rounded(from(i), from(i + V / 2), Each{}));
    for (; i < size; ++i) out[i] = number(formula([=](const float* p) { return p[i]; }));
  }

  // Of numbers that are not positive; it saturates.
  static SCJAX_INLINE Values from_floats(const float* p, float factor) {
    const auto held = [=](Floats x) { return x > -INT16_MAX ? x : Wide::all(-INT16_MAX); };
    return rounded(held(factor * Wide::load(p)), held(factor * Wide::load(p + V / 2)), Each{});
  }

  static SCJAX_INLINE void to_floats(float* out, const Number* x, const float* gain, float factor,
                                     Index size) {
    Index i = 0;
    for (; i + V / 2 <= size; i += V / 2) {
      Wide::store(out + i, factor * Wide::load(gain + i) * Wide::widened(x + i));
    }
    for (; i < size; ++i) out[i] = factor * gain[i] * static_cast<float>(x[i]);
  }

 private:
  template <std::uint16_t... I>
  static SCJAX_INLINE Values rounded(Floats first, Floats second,
                                     std::integer_sequence<std::uint16_t, I...> /*lanes*/) {
    constexpr float kRound = 12582912;  // adding it leaves the nearest integer in the low bits
    const auto a = Values(first + kRound), b = Values(second + kRound);
#ifdef __clang__
    return __builtin_shufflevector(a, b, (2 * I)...);
#else
    return __builtin_shuffle(a, b, Bits{(2 * I)...});
#endif
  }
};

}  // namespace scjax::SCJAX_NAMESPACE

#endif
