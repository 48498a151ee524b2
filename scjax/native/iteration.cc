// One iteration of AMP on the Hadamard design. Read it beside `codec/amp.py`, which defines it.

#include <cstdint>
#include <type_traits>

#include "buffers.h"
#include "lanes.h"
#include "narrow.h"
#include "products.h"
#include "propagation.h"
#include "ring.h"
#include "scales.h"
#include "sections.h"
#include "trellis.h"

namespace scjax::SCJAX_NAMESPACE {
namespace {

constexpr Index kLine = 16;  // the floats in a line of the cache

// V is the vector width. kK is K, except that 4 stands for every complex constellation.
template <int V, int kK>
class Amp {
  using L = Lanes<V>;
  static constexpr int kParts = kK > 2 ? 2 : 1;

 public:
  static void iterate(const Design& A, const Problem& problem, const State& state, float* scratch) {
    bool complete = true;
    for (Index panel = 0; panel < A.panels; ++panel) complete &= problem.active[panel];
    for (Index turn = 0; turn < A.panels; ++turn) {
      const Index panel = problem.order[turn];
      if (!problem.active[panel]) continue;
      Index later = turn + 1;
      while (later < A.panels && !problem.active[problem.order[later]]) ++later;
      const Index next = later < A.panels ? problem.order[later] : panel;
      const float weight = respond(A, problem, state, panel);
#ifdef SCJAX_NARROW
      if constexpr (V == SCJAX_LANES) {
        const float* g = state.g + panel * A.depth * A.width;
        if (Scales scales;
            is_narrow(A, problem) && narrow_scales(A, problem, panel, g, weight, scales)) {
          update(Sections<Narrow, kK>{A, problem, state, scales, panel}, weight, next, false,
                 scratch);
          continue;
        }
      }
#endif
      const bool decisive = complete || problem.decide;
      update(Sections<L, kK>{A, problem, state, {}, panel}, weight, next, decisive, scratch);
    }
    if (complete || !problem.sweep) residual(A, problem, state);  // a sweep keeps z up to date
  }

  // x += A·β.
  static void encode(const Design& A, const std::int32_t* symbols, const std::int32_t* rows,
                     float* x, float* scratch) {
    Products<L, kParts> products(A, {}, scratch);
    for (Index panel = 0; panel < A.panels; ++panel) {
      const float* u = products.through(panel, nullptr, [&](const Section<float>& s) {
        return Sections<L, kK>::entry(A, s, symbols[s.index], A.section_gains[s.index]);
      });
      for (Index d = panel * A.depth; d < (panel + 1) * A.depth; ++d, u += A.width) {
        float* block = x + rows[d] * A.width;
        L::assign(block, A.width, [=](auto at) { return at(block) + at(u); });
      }
    }
  }

 private:
  // With more than 4 phases, a column's β could exceed its largest weight.
  static bool is_narrow(const Design& A, const Problem& problem) {
    const bool fits = A.copies == 1 && A.M >= 2 * V && A.K <= 4 && A.K * A.M <= 32768;
    return problem.rough && fits;
  }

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

  // Writes the panel's g, and returns Σ_r Mr·W_rc/(L·φ_r), without the section's factor of W.
  static SCJAX_APART float respond(const Design& A, const Problem& problem, const State& state,
                                   Index panel) {
    const Index first = panel * A.depth, width = A.width;
    float weight = 0;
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
    return weight;
  }

  template <class Numbers>
  static SCJAX_APART void update(const Sections<Numbers, kK>& sections, float weight, Index next,
                                 bool decisive, float* scratch) {
    const Design& A = sections.A;
    const Problem& problem = sections.problem;
    const State& state = sections.state;
    const Index panel = sections.panel, first = panel * A.depth, width = A.width;
    Products<Numbers, kParts> products(A, sections.scales, scratch);
    sections.adopt();

    float doubt = 0;  // Σ ψ, weighted by the sections' factors of W
    const Index size = A.depth * width, share = size / (kLine * A.sections) + 1;
    Index fetched = 0;
    const float* x = products.through(panel, state.g + first * width, [&](const auto& s) {
      // A dense code's rows outgrow the cache, so each section fetches some that are needed soon.
      for (Index i = 0; i < share && fetched < size; ++i, fetched += kLine) {
        __builtin_prefetch(state.u + panel * size + fetched, 1, 2);
        __builtin_prefetch(state.g + next * size + fetched, 1, 2);
        __builtin_prefetch(A.row_gains + next * size + fetched, 0, 2);
      }
      const float power = problem.section_power[s.index];
      const Entry beta = sections.denoise(s, power * weight, decisive);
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

void extrinsic(const Graph& graph, const Kept& kept, float* messages, float* log_prior,
               float* scratch) {
  with_lanes(graph.K * graph.M, [&](auto lanes) {
    constexpr int V = decltype(lanes)::value;
    chances<V>(graph, kept, log_prior, scratch);  // its room is free until the end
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

void smooth(const Trellis& rings, float* scratch) {
  const Smoother<SCJAX_LANES> smoother(rings, scratch);
  for (Index track = 0; track < rings.tracks; ++track) {
    if (rings.due[track]) smoother.decode(track);
  }
}

}  // namespace
}  // namespace scjax::SCJAX_NAMESPACE

const scjax::Kernel scjax::SCJAX_SET = {SCJAX_NAMESPACE::iterate, SCJAX_NAMESPACE::encode,
                                        SCJAX_NAMESPACE::extrinsic, SCJAX_NAMESPACE::distance,
                                        SCJAX_NAMESPACE::walk,      SCJAX_NAMESPACE::smooth};
