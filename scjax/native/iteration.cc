// One iteration of AMP on the Hadamard design. Read it beside `codec/amp.py`, which defines it.

#include <cstdint>
#include <type_traits>

#include "buffers.h"
#include "lanes.h"
#include "products.h"
#include "propagation.h"
#include "ring.h"

namespace scjax::SCJAX_NAMESPACE {
namespace {

constexpr int kLead = 24;    // the bits of a float
constexpr Index kLine = 16;  // the floats in a line of the cache
constexpr float kDoubt = 0.01F;
constexpr float kInfinity = __builtin_inff();

// Unlike std::max and fmaxf, this keeps a NaN in x.
float at_least(float x, float least) { return least > x ? least : x; }

// V is the vector width. kK is K, except that 4 stands for every complex constellation.
template <int V, int kK>
class Amp {
  using L = Lanes<V>;
  using Floats = typename L::Floats;
  using Bits = typename L::Bits;
  static constexpr int kParts = kK > 2 ? 2 : 1;

 public:
  static void iterate(const Design& A, const Problem& problem, const State& state, float* scratch) {
    Products<V, kParts> products(A, scratch);
    bool complete = true;
    for (Index panel = 0; panel < A.panels; ++panel) complete &= problem.active[panel];
    for (Index turn = 0; turn < A.panels; ++turn) {
      const Index panel = problem.order[turn];
      if (!problem.active[panel]) continue;
      Index later = turn + 1;
      while (later < A.panels && !problem.active[problem.order[later]]) ++later;
      const Index next = later < A.panels ? problem.order[later] : panel;
      update(A, problem, state, products, panel, next, complete || problem.decide);
    }
    if (complete || !problem.sweep) residual(A, problem, state);  // a sweep keeps z up to date
  }

  // x += A·β.
  static void encode(const Design& A, const std::int32_t* symbols, const std::int32_t* rows,
                     float* x, float* scratch) {
    Products<V, kParts> products(A, scratch);
    for (Index panel = 0; panel < A.panels; ++panel) {
      const float* u = products.through(panel, nullptr, [&](const Section& s) {
        return entry(A, s, symbols[s.index], A.section_gains[s.index]);
      });
      for (Index d = panel * A.depth; d < (panel + 1) * A.depth; ++d, u += A.width) {
        float* block = x + rows[d] * A.width;
        L::assign(block, A.width, [=](auto at) { return at(block) + at(u); });
      }
    }
  }

 private:
  // φ_r: measured as ‖z_r‖²/Mr; or predicted as σ² + V_r, but at least `guard` times the former.
  static float variance(const Design& A, const Problem& problem, const State& state, Index r) {
    const float predicted = at_least(problem.noise_var + state.interference[r], problem.least_phi);
    if (!problem.measured && problem.guard == 0) return predicted;
    const float* z = state.z + r * A.width;
    const float energy = L::total(A.width, [=](auto at) { return at(z) * at(z); });
    const float measured = energy / problem.block_rows[r];
    return problem.measured ? at_least(measured, problem.least_phi)
                            : at_least(predicted, problem.guard * measured);
  }

  // Writes g for a row block whose samples each have their own variance, and returns Σ d.
  static SCJAX_APART float scores(const Design& A, const Problem& problem, const State& state,
                                  Index r, float* g) {
    const Index width = A.width;
    const float *z = state.z + r * width, *gain = problem.gain + r * width;
    const float *offset = problem.offset + r * width, *rest = problem.rest + r * width;
    const float parts = static_cast<float>(A.dimensions);
    const auto pull = [=](auto at) { return at(offset) + at(gain) * at(z); };
    if (problem.measured) {
      const float count = L::total(width, [=](auto at) { return at(gain); }) / parts;
      const float energy = L::total(width, [=](auto at) { return pull(at) * pull(at); });
      const float k = 1 / at_least(energy / at_least(count, 1), problem.least_phi);
      L::assign(g, width, [=](auto at) { return k * pull(at); });
      return k * count;
    }
    const float interference = at_least(state.interference[r], problem.least_phi);
    L::assign(g, width, [=](auto at) {  // k, for now
      const auto sum = at(rest) + interference * at(gain);
      const auto least = at(rest) < 1 ? at(rest) / 2 : 0.5F;
      return 1 / (least > sum ? least : sum);
    });
    const float information = L::total(width, [=](auto at) { return at(gain) * at(g); }) / parts;
    L::assign(g, width, [=](auto at) { return at(g) * pull(at); });
    if (problem.guard == 0) return information;
    const float seen = problem.guard * L::total(width, [=](auto at) { return at(g) * at(g); });
    const float expected = __builtin_fabsf(information);
    const float less = seen > expected ? expected / seen : 1;
    L::assign(g, width, [=](auto at) { return less * at(g); });
    return less * information;
  }

  static SCJAX_APART void update(const Design& A, const Problem& problem, const State& state,
                                 Products<V, kParts>& products, Index panel, Index next,
                                 bool decisive) {
    const Index first = panel * A.depth, width = A.width;
    float weight = 0;  // Σ_r Mr·W_rc/(L·φ_r), without the section's factor of W
    for (Index d = first; d < first + A.depth; ++d) {
      const Index r = problem.rows[d];
      if (problem.gain != nullptr) {
        weight += problem.row_power[d] * scores(A, problem, state, r, state.g + d * width);
        continue;
      }
      const float inverse = 1 / variance(A, problem, state, r);
      const float* z = state.z + r * width;
      L::assign(state.g + d * width, width, [=](auto at) { return inverse * at(z); });
      weight += problem.block_rows[r] * problem.row_power[d] * inverse;
    }

    float doubt = 0;  // Σ ψ, weighted by the sections' factors of W
    const Index size = A.depth * width, share = size / (kLine * A.sections) + 1;
    Index fetched = 0;
    const float* x = products.through(panel, state.g + first * width, [&](const Section& s) {
      // A dense code's rows outgrow the cache, so each section fetches some that are needed soon.
      for (Index i = 0; i < share && fetched < size; ++i, fetched += kLine) {
        __builtin_prefetch(state.u + panel * size + fetched, 1, 2);
        __builtin_prefetch(state.g + next * size + fetched, 1, 2);
        __builtin_prefetch(A.row_gains + next * size + fetched, 0, 2);
      }
      const float power = problem.section_power[s.index];
      const Entry beta = denoise(A, problem, state, s, power * weight, decisive);
      doubt += power * state.psi[s.index];
      return beta;
    });

    for (Index d = first; d < first + A.depth; ++d, x += width) {
      const float gamma = problem.row_power[d] * doubt;
      float *g = state.g + d * width, *u = state.u + d * width;
      const auto new_u = [=](auto at) { return at(x) - gamma * at(g); };
      if (problem.sweep) {
        float* z = state.z + problem.rows[d] * width;
        L::assign(z, width, [=](auto at) { return at(z) + (at(u) - new_u(at)); });
        state.interference[problem.rows[d]] += gamma - state.gamma[d];
      }
      L::assign(u, width, new_u);
      state.gamma[d] = gamma;
    }
  }

  // β = η(β/ς + A^H·g) and ψ = 1 − ‖β‖², for one section. Logits are in bits.
  //
  // Where one symbol leads so far that the others vanish in rounding, the section is *certain*: its
  // logits are kept in place of its posterior, and β is one entry.
  static SCJAX_APART Entry denoise(const Design& A, const Problem& problem, const State& state,
                                   const Section& section, float precision, bool decisive) {
    const Section s = section;
    const Index M = A.M, K = kK > 2 ? A.K : kK;
    float* p = state.posterior + s.index * K * M;
    const float* prior = problem.log_prior ? problem.log_prior + s.index * K * M : nullptr;
    const float* points = A.points;
    const float gain = A.section_gains[s.index], bits = kLog2e * static_cast<float>(A.dimensions);
    const auto point = [=](Index label, Index part) {
      return kK == 1 ? 1 : points[2 * label + part];
    };
    const auto mean = [=](Index j, Index part) {
      Floats beta = point(0, part) * L::load(p + j);
      for (Index k = 1; k < K; ++k) beta += point(k, part) * L::load(p + k * M + j);
      return beta;
    };
    const auto with_signs = [=](Floats x, Index j) {
      return L::flip(x, L::load(s.signs + j) << s.shift);
    };

    // The logits. If the section was certain, its β/ς goes in as part of A^H·g.
    const float scale = state.scale[s.index];
    if (scale == 0) {
      const Entry old = entry(A, s, state.best[s.index], precision / gain);
      s.re[old.column] += old.re;
      if (kK > 2) s.im[old.column] += old.im;
    }
    const auto logits = [=](auto from_posterior, auto with_prior) {
      const float of_adjoint = bits * gain, of_beta = bits * precision * scale;
      Floats most = L::all(-kInfinity);
      SCJAX_UNROLL_4 for (Index j = 0; j < M; j += V) {
        Floats evidence[2] = {};
        for (Index part = 0; part < kParts; ++part) {
          evidence[part] = of_adjoint * with_signs(L::load((part == 0 ? s.re : s.im) + j), j);
          if (from_posterior) evidence[part] += of_beta * mean(j, part);
        }
        for (Index k = 0; k < K; ++k) {
          __builtin_prefetch(p + (K + k) * M + j, 1);
          Floats logit = point(k, 0) * evidence[0];
          if (kK > 2) logit += point(k, 1) * evidence[1];
          if (with_prior) logit += kLog2e * L::load(prior + k * M + j);
          L::store(p + k * M + j, logit);
          most = logit > most ? logit : most;
        }
      }
      return L::largest(most);
    };
    // Constant arguments take the branches out of the loop.
    const Floats most = prior != nullptr ? logits(scale != 0, std::true_type{})
                        : scale != 0     ? logits(std::true_type{}, std::false_type{})
                                         : logits(std::false_type{}, std::false_type{});

    // The decision can wait while the section is in doubt, unless this iteration may be the last.
    if ((decisive || state.psi[s.index] < kDoubt) && decide(p, M, K, most, state.best[s.index])) {
      state.scale[s.index] = state.psi[s.index] = 0;
      return entry(A, s, state.best[s.index], gain);
    }

    Floats total{}, norm{};
    const auto weights = [&](auto side_by_side) {
      constexpr int kCount = side_by_side;
      for (Index first = 0; first < M; first += Index{kCount} * V) {
        Floats beta[kCount][2] = {};
        for (Index k = 0; k < K; ++k) {
          float* at = p + k * M + first;
          Floats weight[kCount];
          SCJAX_UNROLL for (Index i = 0; i < kCount; ++i) weight[i] = L::load(at + i * V) - most;
          L::exp2(weight);
          SCJAX_UNROLL for (Index i = 0; i < kCount; ++i) {
            L::store(at + i * V, weight[i]);
            total += weight[i];
            for (Index part = 0; part < kParts; ++part) {
              const Floats term = point(k, part) * weight[i];
              beta[i][part] = k == 0 ? term : beta[i][part] + term;
            }
          }
        }
        SCJAX_UNROLL for (Index i = 0; i < kCount; ++i) {
          for (Index part = 0, j = first + i * V; part < kParts; ++part) {
            norm += beta[i][part] * beta[i][part];
            L::store((part == 0 ? s.re : s.im) + j, with_signs(beta[i][part], j));
          }
        }
      }
    };
    M < 4 * V ? weights(One{}) : weights(std::integral_constant<int, 4>{});
    const float inverse = state.scale[s.index] = 1 / L::sum(total);
    state.psi[s.index] = at_least(1 - inverse * inverse * L::sum(norm), 0);
    return {kWhole, gain * inverse, 0};
  }

  // Finds the likeliest symbol, and returns whether it is certain.
  static SCJAX_INLINE bool decide(const float* logits, Index M, Index K, Floats most,
                                  std::int32_t& best) {
    const Floats out_of_reach = most - static_cast<float>(kLead + __builtin_ctzll(K * M));
    Bits found{}, rivals{}, symbol = L::numbers(typename L::Each{}) * static_cast<std::uint32_t>(K);
    SCJAX_UNROLL_4 for (Index j = 0; j < M; j += V, symbol += static_cast<std::uint32_t>(V * K)) {
      for (Index k = 0; k < K; ++k) {
        const Floats logit = L::load(logits + k * M + j);
        found = logit == most ? symbol + static_cast<std::uint32_t>(k) : found;
        rivals = logit <= out_of_reach ? rivals : rivals + 1;
      }
    }
    best = static_cast<std::int32_t>(L::largest(found)[0]);
    return L::sum(rivals) == 1;
  }

  // The β of one symbol, times a factor and its column's sign.
  static Entry entry(const Design& A, const Section& s, Index symbol, float factor) {
    const Index K = kK > 2 ? A.K : kK, j = symbol / K, label = symbol % K;
    factor = (s.signs[j] << s.shift) >> 31U == 0 ? factor : -factor;
    return {j, factor * A.points[2 * label], factor * A.points[2 * label + 1]};
  }

  // z_r = y_r − Σ_c u_rc, and the interference.
  static SCJAX_APART void residual(const Design& A, const Problem& problem, const State& state) {
    const Index width = A.width, size = problem.Lr * width;
    __builtin_memset(state.z, 0, size * sizeof(float));
    __builtin_memset(state.interference, 0, problem.Lr * sizeof(float));
    for (Index d = 0; d < A.panels * A.depth; ++d) {
      float *z = state.z + problem.rows[d] * width, *u = state.u + d * width;
      L::assign(z, width, [=](auto at) { return at(z) + at(u); });
      state.interference[problem.rows[d]] += state.gamma[d];
    }
    L::assign(state.z, size, [&](auto at) { return at(problem.y) - at(state.z); });
  }
};

// Calls `action` with the widest vector, as a constant, that is no longer than `size`.
template <int V = SCJAX_LANES, class Action>
void with_lanes(Index size, Action action) {
  if constexpr (V > 2) {
    if (size < V) return with_lanes<V / 2>(size, action);
  }
  action(std::integral_constant<int, V>{});
}

// Calls `action` with the Amp that suits the code.
template <class Action>
void with_amp(const Design& A, Action action) {
  with_lanes(A.M, [&](auto lanes) {
    constexpr int V = decltype(lanes)::value;
    if (A.K == 1) return action(Amp<V, 1>{});
    return A.K == 2 ? action(Amp<V, 2>{}) : action(Amp<V, 4>{});
  });
}

void iterate(const Design& A, const Problem& problem, const State& state, float* scratch) {
  with_amp(A, [&](auto amp) { amp.iterate(A, problem, state, scratch); });
}

void encode(const Design& A, const std::int32_t* symbols, const std::int32_t* rows, float* x,
            float* scratch) {
  with_amp(A, [&](auto amp) { amp.encode(A, symbols, rows, x, scratch); });
}

void extrinsic(const Graph& graph, const float* posterior, const float* scale, float* messages,
            float* log_prior, float* scratch) {
  with_lanes(graph.K * graph.M, [&](auto lanes) {
    constexpr int V = decltype(lanes)::value;
    chances<V>(graph, posterior, scale, log_prior, scratch);  // its room is free until the end
    const Check<V> check(graph, scratch);
    for (Index i = 0; i < graph.checks; ++i) check.update(i, log_prior, messages);
    log_products<V>(graph, messages, log_prior, scratch);
  });
}

float distance(const float* a, const float* b, Index size) {
  return Lanes<SCJAX_LANES>::total(size,
                                   [=](auto at) { return (at(a) - at(b)) * (at(a) - at(b)); });
}

void walk(const Ring& ring, bool walking, float* scratch) {
  const Walk<SCJAX_LANES> walker(ring, scratch);
  if (!walking) return walker.evidence();
  walker.pass(true), walker.pass(false);
}

}  // namespace
}  // namespace scjax::SCJAX_NAMESPACE

const scjax::Kernel scjax::SCJAX_SET = {SCJAX_NAMESPACE::iterate, SCJAX_NAMESPACE::encode,
                                        SCJAX_NAMESPACE::extrinsic, SCJAX_NAMESPACE::distance,
                                        SCJAX_NAMESPACE::walk};
