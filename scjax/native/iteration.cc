// One iteration of AMP on the Hadamard design. Read it beside `codec/amp.py`, which defines it.

#include <cstdint>

#include "buffers.h"
#include "lanes.h"
#include "products.h"

namespace scjax::SCJAX_NAMESPACE {
namespace {

constexpr float kLog2e = 1.44269504F;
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
    for (Index turn = 0; turn < A.panels; ++turn) {
      const Index panel = problem.order[turn];
      if (problem.active[panel]) update(A, problem, state, products, panel);
    }
    residual(A, problem, state);
  }

  // u = A·β for each panel.
  static void encode(const Design& A, const std::int32_t* symbols, float* u, float* scratch) {
    Products<V, kParts> products(A, scratch);
    const Index size = A.depth * A.width;
    for (Index panel = 0; panel < A.panels; ++panel) {
      const float* x = products.through(panel, nullptr, [&](const Section& s) {
        const Index j = symbols[s.index] / A.K, label = symbols[s.index] % A.K;
        const float sign = (s.signs[j] << s.shift) >> 31U == 0 ? 1 : -1;
        s.re[j] = sign * A.section_gains[s.index] * A.points[2 * label];
        s.im[j] = sign * A.section_gains[s.index] * A.points[2 * label + 1];
      });
      __builtin_memcpy(u + panel * size, x, size * sizeof(float));
    }
  }

 private:
  // φ_r: measured as ‖z_r‖²/Mr, or predicted as σ² + Σ_c W_rc·ψ_c/Lc.
  static float variance(const Design& A, const Problem& problem, const State& state, Index r) {
    if (!problem.measured) {
      return at_least(problem.noise_var + state.interference[r], problem.least_phi);
    }
    const float* z = state.z + r * A.width;
    Floats squares{};
    Index i = 0;
    for (; i + V <= A.width; i += V) squares += L::load(z + i) * L::load(z + i);
    float energy = L::sum(squares);
    for (; i < A.width; ++i) energy += z[i] * z[i];
    return at_least(energy / problem.block_rows[r], problem.least_phi);
  }

  static void update(const Design& A, const Problem& problem, const State& state,
                     Products<V, kParts>& products, Index panel) {
    const Index first = panel * A.depth, width = A.width;
    float weight = 0;  // Σ_r Mr·W_rc/(L·φ_r), without the section's factor of W
    for (Index d = first; d < first + A.depth; ++d) {
      const Index r = problem.rows[d];
      const float inverse = 1 / variance(A, problem, state, r);
      for (Index i = 0; i < width; ++i) state.g[d * width + i] = state.z[r * width + i] * inverse;
      weight += problem.block_rows[r] * problem.row_power[d] * inverse;
    }

    float doubt = 0;  // Σ ψ, weighted by the sections' factors of W
    const float* x = products.through(panel, state.g + first * width, [&](const Section& s) {
      const float power = problem.section_power[s.index];
      denoise(A, problem, state, s, power * weight);
      doubt += power * state.psi[s.index];
    });

    for (Index d = first; d < first + A.depth; ++d, x += width) {
      const float gamma = problem.row_power[d] * doubt;
      const float* __restrict g = state.g + d * width;
      float* __restrict u = state.u + d * width;
      if (problem.sweep) {
        float* __restrict z = state.z + problem.rows[d] * width;
        for (Index i = 0; i < width; ++i) z[i] += u[i] - (x[i] - gamma * g[i]);
        state.interference[problem.rows[d]] += gamma - state.gamma[d];
      }
      for (Index i = 0; i < width; ++i) u[i] = x[i] - gamma * g[i];
      state.gamma[d] = gamma;
    }
  }

  // β = η(β/ς + A^H·g) and ψ = 1 − ‖β‖², for one section. Logits are in bits.
  static SCJAX_APART void denoise(const Design& A, const Problem& problem, const State& state,
                                   const Section s, float precision) {
    const Index M = A.M, K = kK > 2 ? A.K : kK;
    float* p = state.posterior + s.index * K * M;
    const float* prior = problem.log_prior ? problem.log_prior + s.index * K * M : nullptr;
    const float* points = A.points;
    const float gain = A.section_gains[s.index], bits = kLog2e * static_cast<float>(A.dimensions);
    const float old_scale = state.scale[s.index];
    const auto point = [&](Index label, Index part) { return kK == 1 ? 1 : points[2 * label + part]; };
    const auto mean = [&](Index j, Index part) {
      Floats beta = point(0, part) * L::load(p + j);
      for (Index k = 1; k < K; ++k) beta += point(k, part) * L::load(p + k * M + j);
      return beta;
    };
    const auto evidence = [&](const float* x, Index j, Index part) {
      const Floats adjoint = L::flip(L::load(x + j), L::load(s.signs + j) << s.shift);
      return (bits * precision * old_scale) * mean(j, part) + (bits * gain) * adjoint;
    };

    Floats most = L::all(-kInfinity);
    for (Index j = 0; j < M; j += V) {
      const Floats re = evidence(s.re, j, 0), im = kK > 2 ? evidence(s.im, j, 1) : Floats{};
      for (Index k = 0; k < K; ++k) {
        Floats logit = kK > 2 ? point(k, 0) * re + point(k, 1) * im : point(k, 0) * re;
        if (prior != nullptr) logit += kLog2e * L::load(prior + k * M + j);
        L::store(p + k * M + j, logit);
        most = logit > most ? logit : most;
      }
    }
    most = L::largest(most);

    Floats total{};
    Bits best{}, symbol = L::numbers(typename L::Each{}) * static_cast<std::uint32_t>(K);
    for (Index j = 0; j < M; j += V, symbol += static_cast<std::uint32_t>(V * K)) {
      for (Index k = 0; k < K; ++k) {
        __builtin_prefetch(p + (K + k) * M + j, 1);
        const Floats logit = L::load(p + k * M + j), weight = L::exp2(logit - most);
        best = logit == most ? symbol + static_cast<std::uint32_t>(k) : best;
        L::store(p + k * M + j, weight);
        total += weight;
      }
    }
    state.best[s.index] = static_cast<std::int32_t>(L::largest(best)[0]);

    const float scale = state.scale[s.index] = 1 / L::sum(total);
    Floats norm{};
    for (Index j = 0; j < M; j += V) {
      for (Index part = 0; part < kParts; ++part) {
        const Floats beta = mean(j, part);
        norm += beta * beta;
        L::store((part == 0 ? s.re : s.im) + j, L::flip((gain * scale) * beta, L::load(s.signs + j) << s.shift));
      }
    }
    state.psi[s.index] = at_least(1 - scale * scale * L::sum(norm), 0);
  }

  // z_r = y_r − Σ_c u_rc, and the interference.
  static SCJAX_APART void residual(const Design& A, const Problem& problem, const State& state) {
    const Index width = A.width, size = problem.Lr * width;
    __builtin_memset(state.z, 0, size * sizeof(float));
    __builtin_memset(state.interference, 0, problem.Lr * sizeof(float));
    for (Index d = 0; d < A.panels * A.depth; ++d) {
      float* __restrict z = state.z + problem.rows[d] * width;
      for (Index i = 0; i < width; ++i) z[i] += state.u[d * width + i];
      state.interference[problem.rows[d]] += state.gamma[d];
    }
    for (Index i = 0; i < size; ++i) state.z[i] = problem.y[i] - state.z[i];
  }
};

// Calls `action` with the Amp that suits the code. A vector is never longer than a section.
template <int V = SCJAX_LANES, class Action>
void with_amp(const Design& A, Action action) {
  if constexpr (V > 2) {
    if (A.M < V) return with_amp<V / 2>(A, action);
  }
  if (A.K == 1) return action(Amp<V, 1>{});
  return A.K == 2 ? action(Amp<V, 2>{}) : action(Amp<V, 4>{});
}

void iterate(const Design& A, const Problem& problem, const State& state, float* scratch) {
  with_amp(A, [&](auto amp) { amp.iterate(A, problem, state, scratch); });
}

void encode(const Design& A, const std::int32_t* symbols, float* u, float* scratch) {
  with_amp(A, [&](auto amp) { amp.encode(A, symbols, u, scratch); });
}

}  // namespace
}  // namespace scjax::SCJAX_NAMESPACE

const scjax::Kernel scjax::SCJAX_SET = {SCJAX_NAMESPACE::iterate, SCJAX_NAMESPACE::encode};
