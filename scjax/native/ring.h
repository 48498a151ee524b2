// An iteration on a ring code: `access/walks.py` and `access/flows.py`, which define it.
//
// A *tile* holds the edges whose indices differ in their oldest bits, their newest bits, and the
// bits that choose one of `kTileLanes` lanes. Edges that share a state then share a tile and a lane.
#pragma once

#include "buffers.h"
#include "lanes.h"
#include "transform.h"

namespace scjax::SCJAX_NAMESPACE {

template <int V>
class Walk {
  using L = Lanes<V>;
  using Floats = typename L::Floats;
  static constexpr Index kRow = kTileLanes / V;  // the vectors that hold a tile's lanes

 public:
  Walk(const Ring& code, float* scratch)
      : ring(code),
        states(ring.M / ring.ways),
        middles(states / ring.ways),
        tile(ring.ways * ring.ways * kTileLanes),
        x(scratch),
        near(x + ring.M),
        far(near + 2 * states),
        g(far + 2 * states),
        phi(g + ring.blocks * ring.width) {}

  void pass(bool forward) const {
    for (Index turn = 0; turn < ring.sections; ++turn) {
      const Index t = forward ? turn : ring.sections - 1 - turn, size = ring.blocks * ring.width;
      respond(t);
      __builtin_memcpy(ring.z + t * size, ring.y + t * size, size * sizeof(float));
      for (Index c = 0; c < ring.groups; ++c) visit(t, c, forward);
    }
  }

  // Leaves s/ς in place of β.
  void evidence() const {
    for (Index panel = 0; panel < ring.sections * ring.groups; ++panel) {
      if (panel % ring.groups == 0) respond(panel / ring.groups);
      float* beta = ring.beta + panel * ring.M;
      const float precision = adjoint(panel), *from = x;
      L::assign(beta, ring.M, [=](auto at) { return at(beta) * precision + at(from); });
    }
  }

 private:
  struct Pair {  // the ratios for one user and for two
    Floats one, two;
  };
  struct Sums {
    float mean, variance;
  };

  const Ring ring;
  const Index states, middles, tile;
  float *const x, *const near, *const far, *const g, *const phi;

  // std::min would lose a NaN in x.
  static SCJAX_INLINE Floats at_most(Floats value, float most) {
    const Floats limit = L::all(most);
    return limit < value ? limit : value;
  }

  static SCJAX_INLINE Pair joined(Pair a, Pair b) {
    return {a.one + b.one, a.two + b.two + a.one * b.one};
  }

  // The measured φ, and g = z/φ, for a section's rows.
  void respond(Index t) const {
    for (Index r = 0; r < ring.blocks; ++r) {
      const float* z = ring.z + (t * ring.blocks + r) * ring.width;
      const float energy = L::total(ring.width, [=](auto at) { return at(z) * at(z); });
      const float measured = energy / ring.block_rows[t * ring.blocks + r];
      const float inverse = 1 / (phi[r] = ring.least_phi > measured ? ring.least_phi : measured);
      L::assign(g + r * ring.width, ring.width, [=](auto at) { return at(z) * inverse; });
    }
  }

  // x = A^T·g for a panel. Returns 1/ς.
  [[nodiscard]] float adjoint(Index panel) const {
    const Index size = ring.blocks * ring.width;
    __builtin_memset(x, 0, ring.M * sizeof(float));
    for (Index i = 0; i < size; ++i) {
      x[ring.picks[panel * size + i]] += ring.gains[panel * size + i] * g[i];
    }
    Walsh<L>::in_pieces(x, ring.M);
    const float* rows = ring.block_rows + panel / ring.groups * ring.blocks;
    float precision = 0;
    for (Index r = 0; r < ring.blocks; ++r) {
      precision += ring.power[panel * ring.blocks + r] * rows[r] / phi[r];
    }
    return precision;
  }

  void visit(Index t, Index c, bool forward) const {
    const Index panel = t * ring.groups + c, size = ring.blocks * ring.width;
    const float precision = adjoint(panel);
    const float temper = precision > ring.sharpest ? ring.sharpest / precision : 1;
    float* beta = ring.beta + panel * ring.M;
    float* ends = ring.ends + ((forward ? 0 : ring.groups) + c) * 2 * states;
    float& fugacity = ring.fugacity[panel];

    // A tile takes and gives its states by their outer bits first; a head state has those last.
    if (!forward) transposed(ends, middles, near);
    Sums sums =
        through(panel, forward, precision, temper, forward ? ends : near, forward ? far : ends);
    if (forward) transposed(far, ring.ways, ends);

    float change = 0;
    for (int step = 0; step < 2; ++step) {
      if (step > 0) sums = moments<false>(beta, x, ring.M, __builtin_expf(change));
      const float mean = sums.mean < 1e-20F ? 1e-20F : sums.mean;
      const float lead = fugacity + change - ring.plain_fugacity[t];
      const float move = (__builtin_logf(mean / ring.users) + ring.slack * lead) /
                         (sums.variance / mean + ring.slack);
      change -= move < -1 ? -1 : move > 1 ? 1 : move;
    }
    const float ratio = __builtin_expf(change);
    const float variance = moments<true>(beta, x, ring.M, ratio).variance * temper;
    fugacity += change;
    L::assign(ends, states, [=](auto at) { return at(ends) * ratio; });
    L::assign(ends + states, states, [&](auto at) { return at(ends + states) * ratio * ratio; });

    Walsh<L>::in_pieces(x, ring.M);
    float* z = ring.z + t * size;
    for (Index r = 0; r < ring.blocks; ++r) {
      const float gamma = ring.power[panel * ring.blocks + r] * variance;
      for (Index i = r * ring.width; i < (r + 1) * ring.width; ++i) {
        z[i] -= ring.gains[panel * size + i] * x[ring.picks[panel * size + i]] - gamma * g[i];
      }
    }
  }

  // Both ratios of the states, each a matrix with so many rows.
  SCJAX_APART void transposed(const float* from, Index rows, float* to) const {
    const Index columns = states / rows;
    for (Index part = 0; part < 2 * states; part += states) {
      for (Index i = 0; i < rows; ++i) {
        for (Index j = 0; j < columns; ++j) to[part + j * rows + i] = from[part + i * columns + j];
      }
    }
  }

  // Leaves each edge's odds for one user in β, and for two in x. Returns their `moments`.
  Sums through(Index panel, bool forward, float precision, float temper, const float* entering,
               float* leaving) const {
    Sums sums{};
    for (Index middle = 0; middle < middles; middle += kTileLanes) {
      const Index first = middle * ring.ways * ring.ways;
      weigh(panel, first, precision, temper);
      send(panel, first, forward, __builtin_expf(-precision * temper) / 2, entering + middle,
           leaving + middle);
      const Sums own = moments<false>(ring.beta + panel * ring.M + first, x + first, tile, 1);
      sums = {sums.mean + own.mean, sums.variance + own.variance};
    }
    return sums;
  }

  // Leaves in x the weight of one user on each edge of the tile that starts at `first`.
  SCJAX_APART void weigh(Index panel, Index first, float precision, float temper) const {
    const Index M = ring.M;
    const float *beta = ring.beta + panel * M, *u = ring.sent + 2 * panel * M, *v = u + M;
    float* const own = x;
    const float w = __builtin_expf(ring.fugacity[panel]), scale = temper * kLog2e;
    const auto padding = static_cast<std::uint32_t>(ring.padding[panel / ring.groups]);
    const auto lanes = L::numbers(typename L::Each{});
    for (Index start = first, end = first + tile; start < end; start += 4 * V) {
      Floats one[4];
      SCJAX_UNROLL for (Index i = 0, j = start; i < 4; ++i, j += V) {
        const Floats s = (L::load(beta + j) - 0.5F) * precision + L::load(own + j);
        one[i] = at_most(s * scale, 40 * kLog2e);
        if (i % kRow == 0) __builtin_prefetch(u + j, 1, 2), __builtin_prefetch(v + j, 1, 2);
      }
      L::exp2(one);
      SCJAX_UNROLL for (Index i = 0, j = start; i < 4; ++i, j += V) {
        const auto allowed = ((lanes + static_cast<std::uint32_t>(j)) & padding) == 0;
        L::store(own + j, allowed ? one[i] * w : Floats{});
      }
    }
  }

  // The messages through that tile. Two users weigh `pair` times the square of one. Three short
  // loops overlap their arithmetic far better than one long one.
  SCJAX_APART void send(Index panel, Index first, bool forward, float pair, const float* entering,
                        float* leaving) const {
    const Index ways = ring.ways, M = ring.M;
    const Index across = forward ? ways * kTileLanes : kTileLanes;
    const Index along = forward ? kTileLanes : ways * kTileLanes;
    float *const beta = ring.beta + panel * M, *const own = x;
    float *const u = ring.sent + 2 * panel * M, *const v = u + M;
    const float most = ring.largest, square = most * most;
    Pair next[kMostWays][kRow], opposed[kMostWays][kRow], before[kMostWays][kRow];
    auto& sent = before;  // which takes its place
    __builtin_memset(next, 0, ways * sizeof(next[0]));
    for (Index a = 0; a < ways; ++a) {
      Pair sum[kRow]{}, after[kRow]{}, I[kRow];
      for (Index e = 0, row = first + a * across; e < ways; ++e, row += along) {
        SCJAX_UNROLL for (Index h = 0, j = row; h < kRow; ++h, j += V) {
          const Floats one = L::load(own + j), two = one * pair * one;
          opposed[e][h] = {at_most(one * L::load(u + j), most),
                           at_most(two * L::load(v + j), square)};
          before[e][h] = sum[h];
          sum[h] = joined(sum[h], opposed[e][h]);
        }
      }
      SCJAX_UNROLL for (Index h = 0, j = a * middles; h < kRow; ++h, j += V) {
        I[h] = {L::load(entering + j), 2 * L::load(entering + states + j)};
      }
      for (Index e = ways - 1; e >= 0; --e) {
        SCJAX_UNROLL for (Index h = 0; h < kRow; ++h) {
          const Pair others = joined(before[e][h], after[h]);
          after[h] = joined(after[h], opposed[e][h]);
          const Floats share = 1 / (1 + I[h].one * others.one + I[h].two * others.two);
          sent[e][h] = {(I[h].one + I[h].two * others.one) * share, I[h].two * share};
        }
      }
      for (Index e = 0, row = first + a * across; e < ways; ++e, row += along) {
        SCJAX_UNROLL for (Index h = 0, j = row; h < kRow; ++h, j += V) {
          const Pair out = {at_most(sent[e][h].one, most), at_most(sent[e][h].two, square)};
          const Pair met = {out.one * L::load(u + j), out.two * L::load(v + j)};
          const Floats one = L::load(own + j), two = one * pair * one;
          L::store(beta + j, one * met.one), L::store(own + j, at_most(two * met.two, 1e35F));
          L::store(u + j, out.one), L::store(v + j, out.two);
          next[e][h] =
              joined(next[e][h], {at_most(one * out.one, most), at_most(two * out.two, square)});
        }
      }
    }
    for (Index e = 0; e < ways; ++e) {
      for (Index h = 0, j = e * middles; h < kRow; ++h, j += V) {
        L::store(leaving + j, next[e][h].one), L::store(leaving + states + j, next[e][h].two);
      }
    }
  }

  // Of some edges' counts, at so many times the fugacity. kKeep leaves the means in both arrays.
  template <bool kKeep>
  static SCJAX_APART Sums moments(float* ones, float* twos, Index size, float ratio) {
    Floats means{}, variances{};
    SCJAX_UNROLL_4 for (Index j = 0; j < size; j += V) {
      const Floats one = L::load(ones + j) * ratio, two = L::load(twos + j) * (ratio * ratio);
      const Floats none = 1 / (1 + one + two), mean = (one + 2 * two) * none;
      means += mean, variances += none * (mean + two * none * (one + 2));
      if (kKeep) L::store(ones + j, mean), L::store(twos + j, mean);
    }
    return {L::sum(means), L::sum(variances)};
  }
};

}  // namespace scjax::SCJAX_NAMESPACE
