// What the kernel is handed. The names are those of `codec/state.py`; `codec/compiled.py` lays the
// arrays out. Complex numbers are pairs of floats.
//
// A *strip* is a run of whole sections that one Walsh-Hadamard transform mixes. Strip t of a panel
// holds its sections t, t + strips, t + 2·strips, ...
#pragma once

#include <cstdint>

namespace scjax {

using Index = std::int64_t;

struct Design {
  Index panels, sections, M, K, dimensions;
  Index depth, width;          // row blocks of a panel; floats in a row block
  Index strips, strip, k;      // strips of a panel; floats in a strip; signed sums of each
  Index copies;                // neighbours in a strip that belong to different transforms
  const float* row_gains;      // (panels, depth, width), with each row's sign
  const std::int32_t* places;  // (panels, depth, width), among (k, strip)
  const std::uint32_t* signs;  // (strips/32, k + 1, strip): a bit a strip; last, the column signs
  const float* section_gains;  // (panels, sections)
  const float* points;         // (K, 2): the constellation
};

struct Problem {
  Index Lr;
  bool sweep, measured;
  bool decide;  // whether `best` is wanted after an iteration that skips panels, too
  float noise_var, least_phi;
  const float* y;              // (Lr, width)
  const float* block_rows;     // (Lr)
  const std::int32_t* rows;    // (panels, depth)
  const float* row_power;      // (panels, depth)
  const float* section_power;  // (panels, sections)
  const float* log_prior;      // (panels, sections, K, M), or null
  const std::int32_t* order;   // (panels)
  const bool* active;          // (panels)
};

struct State {
  float* posterior;     // (panels, sections, K, M), before scaling
  float* psi;           // (panels, sections)
  float* gamma;         // (panels, depth)
  float* u;             // (panels, depth, width)
  float* g;             // (panels, depth, width)
  float* z;             // (Lr, width)
  float* interference;  // (Lr)
  std::int32_t* best;   // (panels, sections): the likeliest symbol
  float* scale;         // (panels, sections): what makes it sum to one; 0 if it holds logits
};

struct Graph {
  Index checks, degree, symbols;
  std::uint32_t polynomial;
  float floor;
  const std::int32_t* members;  // (checks, degree)
  const std::int32_t* weights;  // (checks, degree)
};

constexpr Index kBlock = 8;     // strips that share one pass over the signed sums
constexpr Index kPadding = 16;  // after each strip, so that strips fall in different cache sets

// The floats of scratch memory that a call needs.
static constexpr Index scratch_size(const Design& A) {
  return 2 * (2 * A.k + kBlock) * (A.strip + kPadding) + A.depth * A.width;
}

static constexpr Index scratch_size(const Graph& graph) {
  return (graph.degree + 3) * graph.symbols;
}

// `iteration.cc` is compiled once for each instruction set.
struct Kernel {
  void (*iterate)(const Design&, const Problem&, const State&, float* scratch);
  void (*encode)(const Design&, const std::int32_t* symbols, const std::int32_t* rows, float* x,
                 float* scratch);
  void (*propagate)(const Graph&, const float* posterior, float* messages, float* scratch);
};
extern const Kernel baseline, avx2, avx512;

}  // namespace scjax
