// The forward-backward rule round one user's ring: `access/fading/trellis.py`, which defines it.
//
// An edge's index is its tail state and new bits, or old bits and its head state. The edges that
// leave a state fill whole vectors.
#pragma once

#include "buffers.h"
#include "lanes.h"
#include "transform.h"

namespace scjax::SCJAX_NAMESPACE {

template <int V>
class Smoother {
  using L = Lanes<V>;
  using Floats = typename L::Floats;

 public:
  Smoother(const Trellis& given, float* scratch)
      : rings(given),
        ways(Index(std::uint64_t{1} << std::uint64_t(rings.step))),
        states(rings.M / ways),
        weights(scratch),
        chances(weights + rings.sections * rings.M),
        tails(chances + rings.M),
        heads(tails + (rings.sections + 1) * states),
        signs(heads + 2 * states),
        values(signs + rings.sections * rings.chips) {}

  void decode(Index track) const {
    const Index T = rings.sections;
    scrambling(rings.seeds[track]);
    for (Index t = 0; t < T; ++t) weigh(track, t);

    for (Index s = 0; s < states; ++s) tails[T * states + s] = heads[s] = 1;
    for (int turn = 0; turn < 2; ++turn) {
      __builtin_memcpy(tails, tails + T * states, states * sizeof(float));
      for (Index t = 0; t < T; ++t) forward(t);
    }
    for (Index t = T - 1; t >= 0; --t) backward(t);
    float support = 1;
    for (Index t = T - 1; t >= 0; --t) {
      const float best = means(track, t);
      support = support < best ? support : best;
      backward(t);
    }
    const float* chips = rings.means + track * T * rings.chips;
    const float squares = L::total(T * rings.chips, [=](auto at) { return at(chips) * at(chips); });
    rings.sureness[track] = squares / static_cast<float>(T * rings.chips);
    rings.support[track] = support;
  }

 private:
  const Trellis rings;
  const Index ways, states;
  float *const weights, *const chances, *const tails, *const heads, *const signs, *const values;

  // std::max would lose a NaN in x.
  static SCJAX_INLINE Floats at_least(Floats x, Floats least) { return least > x ? least : x; }

  static SCJAX_INLINE Floats largest(const float* x, Index size) {
    Floats most[4] = {L::load(x), L::load(x), L::load(x), L::load(x)};
    side_by_side<V>(size, [&](Index i, auto count) {
      constexpr Index kCount = count;
      SCJAX_UNROLL for (Index j = 0; j < kCount; ++j) {
        most[j] = at_least(most[j], L::load(x + i + j * V));
      }
    });
    return L::largest(at_least(at_least(most[0], most[1]), at_least(most[2], most[3])));
  }

  // `mixing.hash_bit`.
  void scrambling(std::uint32_t seed) const {
    const std::uint32_t* words = rings.scrambling;
    float* out = signs;
    for (Index i = 0, size = rings.sections * rings.chips; i < size; ++i) {
      std::uint32_t x = words[i] + seed;
      x = (x ^ x >> 16U) * 0x9E3779B1U;
      x = (x ^ x >> 16U) * 0x85EBCA6BU;
      out[i] = static_cast<float>(1 - 2 * static_cast<std::int32_t>(x >> 31U));
    }
  }

  // The row of the Hadamard matrix that gives one of an index's old bits.
  [[nodiscard]] Index row_of(Index bit) const {
    return Index(std::uint64_t(rings.M) >> std::uint64_t(bit + 1));
  }

  // The likelihoods of a section's edges.
  SCJAX_APART void weigh(Index track, Index t) const {
    const Index size = rings.chips, first = (track * rings.sections + t) * size;
    const float *heard = rings.heard + first, *old = rings.means + first, *sign = signs + t * size;
    const float own = rings.own[track];
    L::assign(values, size,
              [=](auto at) { return kLog2e * at(sign) * (at(heard) + own * at(old)); });
    float *x = chances, *out = weights + t * rings.M;
    __builtin_memset(x, 0, rings.M * sizeof(float));
    for (Index i = 0; i < size; ++i) x[rings.picks[t * size + i]] += values[i];
    for (Index b = 0; b < rings.step; ++b) x[row_of(b)] += kLog2e * rings.known[t * rings.step + b];
    Walsh<L>::in_pieces(x, rings.M);
    const Floats most = largest(x, rings.M), floor = L::all(rings.floor);
    for (Index i = 0, M = rings.M; i < M; i += Index{4} * V) {
      Floats logits[4];
      SCJAX_UNROLL for (Index j = 0; j < 4; ++j) logits[j] = L::load(x + i + j * V);
      L::weights(logits, most, 0);
      SCJAX_UNROLL for (Index j = 0; j < 4; ++j) {
        L::store(out + i + j * V, at_least(logits[j], floor));
      }
    }
  }

  void normalise(const float* from, float* to) const {
    const Floats factor = 1 / largest(from, states), floor = L::all(rings.floor);
    for (Index s = 0; s < states; s += V) {
      L::store(to + s, at_least(factor * L::load(from + s), floor));
    }
  }

  SCJAX_APART void forward(Index t) const {
    const float *weight = weights + t * rings.M, *entering = tails + t * states;
    float* leaving = tails + (t + 1) * states;
    const Index S = states, olds = ways, middles = S / olds;
    const auto step = static_cast<std::uint64_t>(rings.step);
    side_by_side<V>(S, [&](Index head, auto count) {
      constexpr Index kCount = count;
      Floats sums[kCount] = {};
      for (Index old = 0; old < olds; ++old) {
        SCJAX_UNROLL for (Index j = 0; j < kCount; ++j) {
          const Index at = head + j * V, tail = old * middles + Index(std::uint64_t(at) >> step);
          sums[j] += L::load(weight + old * S + at) * entering[tail];
        }
      }
      SCJAX_UNROLL for (Index j = 0; j < kCount; ++j) L::store(leaving + head + j * V, sums[j]);
    });
    normalise(leaving, leaving);
  }

  // Lane i of the result is the sum of the lanes of vector(first + i).
  template <unsigned kCount = V, class Vector>
  static SCJAX_INLINE Floats sums_of(Vector vector, Index first) {
    if constexpr (kCount == 1) {
      return vector(first);
    } else {
      constexpr unsigned kHalf = kCount / 2;
      const Floats a = sums_of<kHalf>(vector, first), b = sums_of<kHalf>(vector, first + kHalf);
      const auto low = (L::numbers(typename L::Each{}) & kHalf) == 0;
      return (low ? a : b) + L::template partner<kHalf>(low ? b : a, typename L::Each{});
    }
  }

  SCJAX_APART void backward(Index t) const {
    const float *weight = weights + t * rings.M, *entering = heads;
    float* leaving = heads + states;
    const auto last = static_cast<std::uint64_t>(states - 1);
    const auto walk = [&](auto news) {
      const auto of_tail = [=](Index tail) {
        const float *own = weight + tail * news, *head = entering + (std::uint64_t(tail * news) & last);
        Floats sum = L::load(own) * L::load(head);
        for (Index i = V; i < news; i += V) sum += L::load(own + i) * L::load(head + i);
        return sum;
      };
      for (Index s = 0; s < states; s += V) L::store(leaving + s, sums_of(of_tail, s));
    };
    ways == kTileLanes ? walk(std::integral_constant<Index, kTileLanes>{}) : walk(ways);
    normalise(leaving, heads);
  }

  // Of a section's chips and bits. Returns the chance of its likeliest edge.
  [[nodiscard]] SCJAX_APART float means(Index track, Index t) const {
    const float *weight = weights + t * rings.M, *tail = tails + t * states, *head = heads;
    float* x = chances;
    const auto step = static_cast<std::uint64_t>(rings.step), last = std::uint64_t(states - 1);
    Floats most[4] = {};
    for (Index i = 0, M = rings.M; i < M; i += Index{4} * V) {
      SCJAX_UNROLL for (Index j = 0; j < 4; ++j) {
        const auto edge = static_cast<std::uint64_t>(i + j * V);
        const Floats chance = L::load(weight + edge) * L::load(head + (edge & last)) * tail[edge >> step];
        L::store(x + edge, chance), most[j] = at_least(most[j], chance);
      }
    }
    Walsh<L>::in_pieces(x, rings.M);
    const Index size = rings.chips, place = track * rings.sections + t;
    const float share = 1 / x[0], *sign = signs + t * size;  // row 0 gives the sum
    const std::int32_t* picks = rings.picks + t * size;
    float* out = rings.means + place * size;
    for (Index i = 0; i < size; ++i) out[i] = x[picks[i]];
    L::assign(out, size, [=](auto at) { return share * at(sign) * at(out); });
    for (Index b = 0; b < rings.step; ++b) rings.bits[place * rings.step + b] = share * x[row_of(b)];
    return share * L::largest(at_least(at_least(most[0], most[1]), at_least(most[2], most[3])))[0];
  }
};

}  // namespace scjax::SCJAX_NAMESPACE
