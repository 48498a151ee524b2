// The Walsh-Hadamard transform, in the numbers of L: `Lanes` or `Narrow`.
#pragma once

#include <cstdint>
#include <type_traits>

#include "buffers.h"
#include "lanes.h"

namespace scjax::SCJAX_NAMESPACE {

template <class L>
class Walsh {
  using Number = typename L::Number;
  using Values = typename L::Values;
  using Each = typename L::Each;
  static constexpr int V = L::kLanes;

 public:
  // x = factor·H·x, with the butterflies from `stride` up. A stride is 1 or at least V. The factor
  // is a float, or One.
  template <class Factor>
  static SCJAX_INLINE void transform(Number* x, Index size, Index stride, Factor factor) {
    if (stride == 1) {
      stride = pass<true>(x, size, V, factor);
    } else if constexpr (!std::is_same_v<Factor, One>) {
      for (Index j = 0; j < size; j += V) L::store(x + j, scaled(L::load(x + j), factor));
    }
    while (stride < size) {
      stride = pass<false>(x, size, stride, One{});
    }
  }

  // The same for an x that is zero but for one value: a column of the Hadamard matrix. The stride
  // is 1, or the size for no transform at all.
  static SCJAX_INLINE void of_entry(Number* x, Index size, Index stride, Index j, Number value) {
    const auto lane = static_cast<std::uint16_t>(j % V);
    Values first = L::numbers(Each{}) == lane ? L::all(value) : Values{};
    if (stride > 1) {
      for (Index h = 0; h < size; h += V) L::store(x + h, h / V == j / V ? first : Values{});
      return;
    }
    across_lanes<1>(&first);
    const Values either[2] = {first, -first};
    for (Index h = 0; h < size; h += V)
      L::store(x + h, either[__builtin_parityll(std::uint64_t(h) & std::uint64_t(j))]);
  }

  // x = H·x, in pieces that fit the nearest cache, first.
  static SCJAX_APART void in_pieces(Number* data, Index size) {
    const Index piece = size < 4096 ? size : 4096;
    for (Index i = 0; i < size; i += piece) transform(data + i, piece, 1, One{});
    for (Index done = piece; done < size; done *= 8) {  // more rows would evict each other
      const Index run = size < 8 * done ? size : 8 * done;
      for (Index i = 0; i < size; i += run) transform(data + i, run, done, One{});
    }
  }

 private:
  static SCJAX_INLINE Values scaled(Values x, One /*factor*/) { return x; }
  static SCJAX_INLINE Values scaled(Values x, float by) { return L::times(x, L::factor(by)); }

  // The first stage within a vector.
  template <class Factor>
  static SCJAX_INLINE Values across_halves(const Number* p, Factor factor) {
    Values low, high;
    L::halves(p, low, high);
    const Values sign = L::numbers(Each{}) < V / 2 ? L::all(1) : L::all(-1);
    if constexpr (std::is_same_v<Factor, One>) {
      return sign * high + low;
    } else {
      return L::times(high, sign * L::factor(factor)) + scaled(low, factor);
    }
  }

  // The stages within a vector, for several vectors side by side to hide their latency.
  template <int kCount, int S = V / 2>
  static SCJAX_INLINE void across_lanes(Values* v) {
    if constexpr (S > 0) {
      const Values sign = (L::numbers(Each{}) & S) == 0 ? L::all(1) : L::all(-1);
      SCJAX_UNROLL for (int i = 0; i < kCount; ++i) {
        v[i] = sign * v[i] + L::template partner<S>(v[i], Each{});
      }
      across_lanes<kCount, S / 2>(v);
    }
  }

  // Several stages of butterflies, as many as the registers allow; returns the stride that follows.
  template <bool kLanes, int kRadix = sizeof(Values) == 64 ? 32 : 8, class Factor>
  static SCJAX_INLINE Index pass(Number* x, Index size, Index stride, Factor factor) {
    if constexpr (kRadix > 1) {
      if (size < kRadix * stride) return pass<kLanes, kRadix / 2>(x, size, stride, factor);
    }
    for (Number* run = x; run < x + size; run += kRadix * stride) {
      for (Number* p = run; p < run + stride; p += V) {
        Values v[kRadix];
        butterflies<kRadix, kLanes>(v, p, stride, factor);
        SCJAX_UNROLL for (int i = 0; i < kRadix; ++i) L::store(p + i * stride, v[i]);
      }
    }
    return kRadix * stride;
  }

  // One half after the other, so that few vectors are alive at once.
  template <int kRadix, bool kLanes, class Factor>
  static SCJAX_INLINE void butterflies(Values* v, const Number* p, Index stride, Factor factor) {
    if constexpr (kRadix <= 8) {
      SCJAX_UNROLL for (int i = 0; i < kRadix; ++i) {
        v[i] = kLanes ? across_halves(p + i * stride, factor) : L::load(p + i * stride);
      }
      if constexpr (kLanes) across_lanes<kRadix, V / 4>(v);
    } else {
      butterflies<kRadix / 2, kLanes>(v, p, stride, factor);
      butterflies<kRadix / 2, kLanes>(v + kRadix / 2, p + kRadix / 2 * stride, stride, factor);
    }
    SCJAX_UNROLL for (unsigned step = kRadix <= 8 ? 1 : kRadix / 2; step < kRadix; step *= 2) {
      SCJAX_UNROLL for (unsigned i = 0; i < kRadix; ++i) {
        if ((i & step) == 0) {
          const Values a = v[i], b = v[i | step];
          v[i] = a + b;
          v[i | step] = L::difference(a, b);
        }
      }
    }
  }
};

}  // namespace scjax::SCJAX_NAMESPACE
