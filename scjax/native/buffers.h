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
  const std::int32_t* places;  // (depth, width), among (k, strip), `staggered`
  const std::int32_t* shifts;  // (panels): each has its places XOR this
  const std::uint16_t* signs;  // (strips/16, k + 1, padded strip), lowest bit first; last, columns
  const float* section_gains;  // (panels, sections)
  const float* points;         // (K, 2): the constellation
};

struct Problem {
  Index Lr;
  bool sweep, measured;
  bool decide;  // whether `best` is wanted after an iteration that skips panels, too
  bool rough;   // whether 16 bits will do
  float noise_var, least_phi, guard;
  const float* y;                     // (Lr, width)
  const float* block_rows;            // (Lr)
  const std::int32_t* rows;           // (panels, depth)
  const float* row_power;             // (panels, depth)
  const float* section_power;         // (panels, sections)
  const float *gain, *offset, *rest;  // (Lr, width) each; null on the paper's channel
  const float* log_prior;             // (panels, sections, K, M), or null
  const std::int32_t* order;          // (panels)
  const bool* active;                 // (panels)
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
  // (panels): 0 for floats. Else the panel's posterior is in 16-bit integers, in the first half of
  // its room; with `decide`, its logits are in the second, and this is their step, in bits.
  float* unit;
};

// What belief propagation reads of a `State`.
struct Kept {
  Index sections;  // of a panel
  const float *posterior, *scale, *unit;
};

struct Graph {
  Index L, M, K, checks, degree, most;  // `most` checks hold one section
  std::uint32_t polynomial;
  float floor;
  const std::int32_t* members;   // (checks, degree)
  const std::int32_t* weights;   // (checks, degree)
  const std::int32_t* edges;     // (L, most): places in `members`; its size pads
  const std::int32_t* inverses;  // (K·M): of each element of the field
};

// A ring code and its decoder's state; `access/walks.py` lays them out.
struct Ring {
  Index sections, groups, M, ways;  // `ways` edges leave a state
  Index blocks, width;              // row blocks of a section; floats in a row block
  float users, least_phi, slack, largest, sharpest;
  const std::int32_t* picks;    // (sections, groups, blocks, width)
  const float* gains;           // the same, with each row's sign
  const float* power;           // (sections, groups, blocks)
  const float* block_rows;      // (sections, blocks)
  const float* y;               // (sections, blocks, width)
  const std::int32_t* padding;  // (sections)
  const float* plain_fugacity;  // (sections)
  float* beta;                  // (sections, groups, M)
  float* z;                     // as y
  float* sent;                  // (sections, groups, 2, M)
  float* ends;                  // (2, groups, 2, M/ways)
  float* fugacity;              // (sections, groups)
};

// The rings of a fading code's tracks; `access/fading/trellis.py` lays them out.
struct Trellis {
  Index tracks, sections, chips, M, step;
  float floor;
  const std::int32_t* picks;        // (sections, chips)
  const std::uint32_t* scrambling;  // (sections, chips)
  const float* known;               // (sections, step)
  const std::uint32_t* seeds;       // (tracks)
  const float* heard;               // (tracks, sections, chips)
  const float* own;                 // (tracks)
  const bool* due;                  // (tracks)
  float* means;                     // as `heard`
  float* bits;                      // (tracks, sections, step)
  float *sureness, *support;        // (tracks)
};

constexpr Index kTileLanes = 16, kMostWays = 32;  // see `ring.h`

constexpr Index kBlock = 8;     // strips that share one pass over the signed sums
constexpr Index kPadding = 32;  // after each strip, so that strips fall in different cache sets

// Where signed sum m keeps its entry h. An XOR does what padding would, and commutes with `shifts`.
static constexpr Index staggered(Index m, Index h, Index strip) {
  const std::uint64_t offset = std::uint64_t(m * kPadding) & std::uint64_t(strip - 1);
  return m * strip + Index(std::uint64_t(h) ^ offset);
}

// The floats of scratch memory that a call needs.
static constexpr Index scratch_size(const Design& A) {
  return 2 * (2 * A.k + kBlock) * (A.strip + kPadding) + 2 * A.depth * A.width;
}

static constexpr Index scratch_size(const Graph& graph) {
  return (graph.degree + 3) * graph.K * graph.M + graph.degree;
}

static constexpr Index scratch_size(const Ring& ring) {
  return ring.M + 4 * (ring.M / (ring.ways > 0 ? ring.ways : 1)) + ring.blocks * (ring.width + 1);
}

static constexpr Index scratch_size(const Trellis& rings) {
  const auto states = Index(std::uint64_t(rings.M) >> std::uint64_t(rings.step));
  return (rings.sections + 1) * rings.M + (rings.sections + 3) * states +
         (rings.sections + 1) * rings.chips;
}

// `iteration.cc` is compiled once for each instruction set.
struct Kernel {
  void (*iterate)(const Design&, const Problem&, const State&, float* scratch);
  void (*encode)(const Design&, const std::int32_t* symbols, const std::int32_t* rows, float* x,
                 float* scratch);
  void (*extrinsic)(const Graph&, const Kept&, float* messages, float* log_prior, float* scratch);
  float (*distance)(const float* a, const float* b, Index size);  // ‖a − b‖²
  void (*walk)(const Ring&, bool walking, float* scratch);        // or only find the evidence
  void (*smooth)(const Trellis&, float* scratch);
};
extern const Kernel baseline, avx2, avx512;

}  // namespace scjax
