// Runs the portable kernel on made-up buffers and prints what it leaves, so that two processors can
// be compared where JAX cannot run.

#include <cmath>
#include <cstdint>
#include <cstdio>
#include <vector>

#include "../../scjax/native/buffers.h"

namespace {

using scjax::Index;
using Floats = std::vector<float>;
using Integers = std::vector<std::int32_t>;

std::uint32_t next() {
  static std::uint64_t state = 1;
  state = state * 6364136223846793005U + 1442695040888963407U;
  return state >> 32U;
}

void print(const Floats& values) {
  for (const float value : values) std::printf("%.7g ", value);
  std::printf("\n");
}

// Modulo x^6 + x + 1, the powers of x run through the field.
Integers inverses_in_gf64() {
  Integers powers{1}, inverses(64);
  while (powers.size() < 64) {
    const auto twice = std::uint32_t(2 * powers.back());
    powers.push_back(std::int32_t(twice < 64 ? twice : twice ^ 0x43U));
  }
  for (Index i = 0; i < 64; ++i) inverses[powers[i]] = powers[63 - i];
  return inverses;
}

void run(Index M, Index K, bool sweep) {
  constexpr Index kPanels = 2, kSections = 11, kL = kPanels * kSections, kRows = 128;
  const Index parts = K > 2 ? 2 : 1, width = kRows * parts, k = width / M, q = K * M;
  Floats row_gains(kPanels * width), points(2 * K);
  const Floats ones(kL, 1), power(kPanels, 0.2F), block_rows(1, kRows);
  Integers places(width), symbols(kL), best(kL);
  const Integers shifts{0, 1}, rows(kPanels), order{0, 1};
  std::vector<std::uint16_t> signs((k + 1) * (M + scjax::kPadding));
  for (auto& word : signs) word = std::uint16_t(next());
  for (auto& gain : row_gains) gain = std::sqrt(0.2F / float(parts)) * (next() % 2 == 0 ? 1.F : -1.F);
  for (auto& symbol : symbols) symbol = std::int32_t(next() % q);
  for (Index i = 0; i < width; ++i) places[i] = std::int32_t(i * 37 % width);
  for (Index i = 0; i < K; ++i) {
    const float angle = 6.2831853F * float(i) / float(K);
    points[2 * i] = std::cos(angle), points[2 * i + 1] = std::sin(angle);
  }
  const scjax::Design A{kPanels, kSections, M, K, parts, 1, width, kSections, M, k, 1,
                        row_gains.data(), places.data(), shifts.data(), signs.data(), ones.data(),
                        points.data()};
  Floats scratch(scratch_size(A)), y(width);
  scjax::baseline.encode(A, symbols.data(), rows.data(), y.data(), scratch.data());
  for (auto& sample : y) sample += float(next() % 1000) / 500 - 1;
  print(y);

  const bool active[kPanels] = {true, true};
  const scjax::Problem problem{1, sweep, false, true, false, 0.7F, 1e-6F, 0.0F, y.data(),
                               block_rows.data(), rows.data(), power.data(), ones.data(), nullptr,
                               nullptr, nullptr, nullptr, order.data(), active};
  Floats posterior(kL * q), psi = ones, scale = ones, gamma(kPanels, 0.2F * kSections), z = y;
  Floats u(kPanels * width), g = u, interference(1, 0.2F * kL), unit(kPanels);
  const scjax::State state{posterior.data(), psi.data(), gamma.data(), u.data(), g.data(),
                           z.data(), interference.data(), best.data(), scale.data(), unit.data()};
  scjax::baseline.iterate(A, problem, state, scratch.data());
  print(psi);

  Integers members(kL), weights(kL);
  for (Index i = 0; i < kL; ++i) members[i] = std::int32_t(i), weights[i] = std::int32_t(1 + i % 7);
  const Integers inverses = inverses_in_gf64();
  const scjax::Graph graph{kL, M, K, kSections, 2, 1, 0x43, 1e-3F, members.data(), weights.data(),
                           members.data(), inverses.data()};
  Floats messages(kL * q, 1), log_prior(kL * q), room(scratch_size(graph));
  const scjax::Kept kept{kSections, posterior.data(), scale.data(), unit.data()};
  scjax::baseline.extrinsic(graph, kept, messages.data(), log_prior.data(), room.data());
  print(log_prior);

  for (int turn = 0; turn < 9; ++turn) scjax::baseline.iterate(A, problem, state, scratch.data());
  print(z);
  print({best == symbols ? 1.F : 0.F});
}

}  // namespace

int main() {
  run(64, 1, false);
  run(32, 2, true);
  run(16, 4, true);
}
