// Entries to other places: by a table, and by a product in the field of an outer code.
#pragma once

#include <cstdint>

#include "buffers.h"
#include "lanes.h"

namespace scjax::SCJAX_NAMESPACE {

// to[places[i] ^ shift] = from[i], or the transpose of that. Loads and stores set the pace, so the
// places go in pairs, and the entries that are in order as one vector.
template <bool kToPlaces, class T>
SCJAX_INLINE void permute(const T* from, T* to, Index size, const std::uint32_t* places,
                          std::uint32_t shift = 0) {
  static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
  constexpr Index kCount = 16 / sizeof(T);
  using Run = typename VectorOf<T, kCount>::Type;
  Index i = 0;
  for (; i + kCount <= size; i += kCount) {
    std::uint64_t pairs[kCount / 2];
    SCJAX_UNROLL for (Index j = 0; j < kCount / 2; ++j) {
      __builtin_memcpy(pairs + j, places + i + 2 * j, sizeof(pairs[j]));
      pairs[j] ^= shift * 0x100000001U;
    }
    Run run = kToPlaces ? *reinterpret_cast<const Run*>(from + i) : Run{};
#ifdef __AVX2__
    if (kToPlaces) __asm__("" : "+x"(run));  // or the compiler would load them one by one
#endif
    SCJAX_UNROLL for (Index j = 0; j < kCount; ++j) {
      const auto place = static_cast<std::uint32_t>(pairs[j / 2] >> (j % 2 == 0 ? 0U : 32U));
      kToPlaces ? to[place] = run[j] : run[j] = from[place];
    }
    if (!kToPlaces) *reinterpret_cast<Run*>(to + i) = run;
  }
  for (; i < size; ++i) {
    to[kToPlaces ? places[i] ^ shift : i] = from[kToPlaces ? i : places[i] ^ shift];
  }
}

// 2·h, in the field; without a branch, which could not be predicted.
SCJAX_INLINE std::uint32_t doubled(const Graph& graph, std::uint32_t h) {
  const std::uint32_t reduced = (2 * h) ^ graph.polynomial;
  return reduced < 2 * h ? reduced : 2 * h;
}

#ifdef __AVX2__

// Lane i takes the value of lane i XOR by, modulo 8.
SCJAX_INLINE Lanes<8>::Floats crossed(Lanes<8>::Floats x, std::uint32_t by) {
  constexpr Lanes<8>::Bits kLanes{0, 1, 2, 3, 4, 5, 6, 7};
  alignas(32) static constexpr Lanes<8>::Bits kCrossed[] = {
      kLanes, kLanes ^ 1, kLanes ^ 2, kLanes ^ 3, kLanes ^ 4, kLanes ^ 5, kLanes ^ 6, kLanes ^ 7};
  return Lanes<8>::Floats(_mm256_permutevar8x32_ps(x, __m256i(kCrossed[by % 8])));
}

// `rearrange` by whole vectors. For a and b below 8, the place x + a + b/h reads h·(x + a) + b: so
// a *tile* of 8 vectors comes from 8 others, transposed. That fails where some b/h is below 8 too.
inline bool rearrange_in_tiles(const Graph graph, std::uint32_t h, std::uint32_t source,
                               const float* from, float* to) {
  using L = Lanes<8>;
  constexpr std::uint32_t V = 8, kLane = V - 1, kBits[] = {1, 2, 4};
  std::uint32_t there[V] = {}, back[V] = {};                   // h·a, and b/h
  std::uint32_t inverse = graph.inverses[h], spanned = kLane;  // the bits that vary within a tile
  SCJAX_UNROLL for (const std::uint32_t bit : kBits) {
    std::uint32_t least = inverse;
    SCJAX_UNROLL for (std::uint32_t a = 0; a < bit; ++a) {
      there[bit + a] = there[a] ^ h, back[bit + a] = back[a] ^ inverse;
      least = back[bit + a] < least ? back[bit + a] : least;
    }
    if (least < V) return false;
    spanned |= 0x80000000U >> unsigned(__builtin_clz(least));
    h = doubled(graph, h), inverse = doubled(graph, inverse);
  }
  std::uint32_t steps[16], products[16], count = 0;  // each of the other bits, and h times it
  for (std::uint32_t bit = V; bit < graph.K * graph.M; bit *= 2, h = doubled(graph, h)) {
    steps[count] = bit, products[count] = h;
    count += (spanned & bit) == 0 ? 1 : 0;
  }

  const L::Bits lanes = L::numbers(L::Each{});
  for (std::uint32_t x = 0, tile = 1;; ++tile) {
    L::Floats rows[V];
    SCJAX_UNROLL for (std::uint32_t a = 0; a < V; ++a) {
      rows[a] = crossed(L::load(from + ((source ^ there[a]) & ~kLane)), source ^ there[a] ^ a);
    }
    // Skewed as they are, lane i of vector a has only to go to vector a XOR i.
    SCJAX_UNROLL for (const std::uint32_t bit : kBits) {
      SCJAX_UNROLL for (std::uint32_t a = 0; a < V; ++a) {
        if ((a & bit) != 0) continue;
        const L::Floats low = rows[a], high = rows[a | bit];
        rows[a] = (lanes & bit) == 0 ? low : high, rows[a | bit] = (lanes & bit) == 0 ? high : low;
      }
    }
    SCJAX_UNROLL for (std::uint32_t b = 0; b < V; ++b) {
      L::store(to + ((x ^ back[b]) & ~kLane), crossed(rows[b], back[b] ^ b));
    }
    const unsigned turn = __builtin_ctz(tile);  // in the order of a Gray code
    if (turn == count) return true;
    x ^= steps[turn], source ^= products[turn];
  }
}

#endif

// to[x] = from[h·x + offset] for every x in the field. `table` is room for as many places.
template <int V>
SCJAX_APART void rearrange(const Graph& graph, std::uint32_t h, std::uint32_t offset,
                           const float* from, float* to, std::uint32_t* table) {
#ifdef __AVX2__
  if (rearrange_in_tiles(graph, h, offset, from, to)) return;
#endif
  const Index q = graph.K * graph.M;
  table[0] = offset;
  for (Index bit = 1; bit < q; bit *= 2, h = doubled(graph, h)) {
    Index x = 0;
    for (; x + V <= bit; x += V) Lanes<V>::store(table + bit + x, Lanes<V>::load(table + x) ^ h);
    for (; x < bit; ++x) table[bit + x] = table[x] ^ h;
  }
  permute<false>(from, to, q, table);
}

}  // namespace scjax::SCJAX_NAMESPACE
