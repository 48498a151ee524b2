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

 public:
  Walk(const Ring& code, float* scratch)
      : ring(code),
        states(ring.M / ring.ways),
        middles(states / ring.ways),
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
  const Index states, middles;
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
    transform(x, ring.M);
    const float* rows = ring.block_rows + panel / ring.groups * ring.blocks;
    float precision = 0;
    for (Index r = 0; r < ring.blocks; ++r) {
      precision += ring.power[panel * ring.blocks + r] * rows[r] / phi[r];
    }
    return precision;
  }

  // In pieces that fit the nearest cache, first.
  static SCJAX_APART void transform(float* data, Index size) {
    const Index piece = size < 4096 ? size : 4096;
    for (Index i = 0; i < size; i += piece) Walsh<L>::transform(data + i, piece, 1, One{});
    for (Index done = piece; done < size; done *= 8) {  // more rows would evict each other
      const Index run = size < 8 * done ? size : 8 * done;
      for (Index i = 0; i < size; i += run) Walsh<L>::transform(data + i, run, done, One{});
    }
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
    through(panel, forward, precision, temper, forward ? ends : near, forward ? far : ends);
    if (forward) transposed(far, ring.ways, ends);

    float change = 0;
    for (int step = 0; step < 2; ++step) {
      const Sums sums = moments<false>(beta, __builtin_expf(change));
      const float mean = sums.mean < 1e-20F ? 1e-20F : sums.mean;
      const float lead = fugacity + change - ring.plain_fugacity[t];
      const float move =
          (__builtin_logf(mean / ring.users) + ring.slack * lead) / (sums.variance / mean + ring.slack);
      change -= move < -1 ? -1 : move > 1 ? 1 : move;
    }
    const float ratio = __builtin_expf(change), variance = moments<true>(beta, ratio).variance * temper;
    fugacity += change;
    L::assign(ends, states, [=](auto at) { return at(ends) * ratio; });
    L::assign(ends + states, states, [&](auto at) { return at(ends + states) * ratio * ratio; });

    transform(x, ring.M);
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

  // Leaves each edge's odds for one user in β, and for two in x.
  SCJAX_APART void through(Index panel, bool forward, float precision, float temper,
                           const float* entering, float* leaving) const {
    const Index ways = ring.ways, M = ring.M;
    const Index across = forward ? ways * kTileLanes : kTileLanes;
    const Index along = forward ? kTileLanes : ways * kTileLanes;
    float *const beta = ring.beta + panel * M, *const u = ring.sent + 2 * panel * M, *const v = u + M;
    float* const own = x;
    const float w = __builtin_expf(ring.fugacity[panel]), most = ring.largest, square = most * most;
    const float pair = __builtin_expf(-precision * temper) / 2, scale = temper * kLog2e;
    const auto padding = static_cast<std::uint32_t>(ring.padding[panel / ring.groups]);
    const auto lanes = L::numbers(typename L::Each{});
    for (Index middle = 0; middle < middles; middle += V) {
      const Index tile = middle / kTileLanes * ways * ways * kTileLanes + middle % kTileLanes;
      Pair next[kMostWays], weights[kMostWays], opposed[kMostWays], before[kMostWays];
      for (Index e = 0; e < ways; ++e) next[e] = Pair{};
      for (Index a = 0; a < ways; ++a) {
        Pair sum{};
        for (Index e = 0, j = tile + a * across; e < ways; ++e, j += along) {
          const Floats s = (L::load(beta + j) - 0.5F) * precision + L::load(own + j);
          Floats one[1] = {at_most(s * scale, 40 * kLog2e)};
          L::exp2(one);
          const auto allowed = ((lanes + static_cast<std::uint32_t>(j)) & padding) == 0;
          one[0] = allowed ? one[0] * w : Floats{};
          weights[e] = {one[0], one[0] * pair * one[0]};
          opposed[e] = {at_most(weights[e].one * L::load(u + j), most),
                        at_most(weights[e].two * L::load(v + j), square)};
          before[e] = sum;
          sum = joined(sum, opposed[e]);
        }
        const Floats I1 = L::load(entering + a * middles + middle);
        const Floats I2 = 2 * L::load(entering + states + a * middles + middle);
        sum = Pair{};
        for (Index e = ways - 1, j = tile + a * across + e * along; e >= 0; --e, j -= along) {
          const Pair others = joined(before[e], sum);
          sum = joined(sum, opposed[e]);
          const Floats share = 1 / (1 + I1 * others.one + I2 * others.two);
          const Pair sent = {at_most((I1 + I2 * others.one) * share, most),
                             at_most(I2 * share, square)};
          L::store(beta + j, weights[e].one * (sent.one * L::load(u + j)));
          L::store(own + j, at_most(weights[e].two * (sent.two * L::load(v + j)), 1e35F));
          L::store(u + j, sent.one), L::store(v + j, sent.two);
          next[e] = joined(next[e], {at_most(weights[e].one * sent.one, most),
                                     at_most(weights[e].two * sent.two, square)});
        }
      }
      for (Index e = 0; e < ways; ++e) {
        L::store(leaving + e * middles + middle, next[e].one);
        L::store(leaving + states + e * middles + middle, next[e].two);
      }
    }
  }

  // Of the edges' counts, at so many times the fugacity. kKeep leaves the means in β and in x.
  template <bool kKeep>
  SCJAX_APART Sums moments(float* beta, float ratio) const {
    Floats means{}, variances{};
    float* const own = x;
    for (Index j = 0; j < ring.M; j += V) {
      const Floats odds[2] = {L::load(beta + j) * ratio, L::load(own + j) * (ratio * ratio)};
      const Floats none = 1 / (1 + odds[0] + odds[1]), one = odds[0] * none, two = odds[1] * none;
      const Floats mean = one + 2 * two;
      means += mean, variances += one * (none + two) + 4 * none * two;
      if (kKeep) L::store(beta + j, mean), L::store(own + j, mean);
    }
    return {L::sum(means), L::sum(variances)};
  }
};

}  // namespace scjax::SCJAX_NAMESPACE
