#include "elements/refinement.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace ergomf::elements {
namespace {

/// By the number of axes: a factorisation then takes a few seconds. A kernel's table takes 200 MB.
constexpr std::array<Index, 3> most_rows{40'000, 100'000, 200'000};
constexpr Index most_rows_of_a_kernel = 5'000;
constexpr double monotone_aim = 1e-3;

}  // namespace

Refinement::Refinement(const Equations& equations, State start, Degrees degrees, double tolerance)
    : equations_(&equations),
      degrees_(degrees),
      tolerance_(tolerance),
      state_(std::move(start)),
      wells_(state_.factors.size()) {}

Index Refinement::rows() const {
  Index sum = 0;
  for (const FactorState& own : state_.factors) sum += own.grid.size();
  return sum;
}

bool Refinement::locate(System& system, const State& coarse, bool with_wells) {
  if (!system.linearise(coarse)) return false;
  whereabouts_.clear();
  for (Index f = 0; f < length(coarse.factors); ++f) {
    if (with_wells) wells_[f] = find_wells(system, coarse, f);
    if (const auto axis = whereabouts_.emplace_back(system, coarse, f, wells_[f], tolerance_).open_axis())
      open_axis_ = axis;
  }
  return !open_axis_;
}

bool Refinement::fit_meshes(bool may_shrink) {
  bool has_changed = false;
  for (Index f = 0; f < length(state_.factors); ++f) {
    Mesh mesh = state_.factors[f].grid.mesh();
    if (!whereabouts_[f].fit(mesh, may_shrink)) continue;
    state_.factors[f] = state_.factors[f].on(mesh, state_.factors[f].grid.lines[0].degree());
    has_changed = true;
  }
  return has_changed;
}

void Refinement::measure_roughness(const System& system, const State& state) {
  roughness_.clear();
  energy_ = system.energy();
  sizes_ = Vector::Zero(system.means().size());
  for (Index f = 0; f < length(state.factors); ++f) {
    roughness_.push_back(
        roughness(system.factor(f), state.factors[f], whereabouts_[f].near_wells(state.factors[f].grid)));
    sizes_ += system.factor(f).sizes();
  }
  for (Index j = 0; j < state.fields.size(); ++j) {
    if (const MeanField& field = equations_->model().fields[j]; field.clears)
      sizes_[equations_->model().field_mean(j)] = field.range.upper - field.range.lower;
  }
}

bool Refinement::halve(double least_share, double least, Index share_of_rows) {
  double most = 0;
  for (const std::vector<Vector>& own : roughness_) {
    for (const Vector& line : own) most = std::max(most, line.maxCoeff());
  }
  bool has_changed = false;
  for (Index f = 0; f < length(state_.factors); ++f) {
    FactorState& own = state_.factors[f];
    Mesh mesh = own.grid.mesh();
    const Index rows = equations_->model().has_kernels() ? most_rows_of_a_kernel : most_rows[length(mesh) - 1];
    if (!halve_rough(mesh, roughness_[f], std::max(least, least_share * most), degrees_.upper,
                     rows / share_of_rows / own.grid.populations))
      continue;
    own = own.on(mesh, own.grid.lines[0].degree());
    has_changed = true;
  }
  return has_changed;
}

bool Refinement::settle(bool is_near, bool gently, Poll poll) {
  constexpr Index most_passes = 120;
  constexpr Index shrinking_passes = 40;
  constexpr double rough = 0.06;
  constexpr Index share_of_rows = 4;
  constexpr double first_softness = 0.3;  // Of the energy.
  bool has_failed = false;
  for (Index pass = 0, surveys = 0; pass < most_passes; ++pass) {
    System system(*equations_, state_);
    // It never grows, or a population that runs off would come to hold itself by the softness.
    if (pass == 0 && !is_near && system.linearise(state_)) state_.softness = first_softness * system.energy();
    if (!is_near) {
      // An end that holds mass would shape the equilibrium, so the first responses settle the extent.
      if (!best_response(system, state_, poll) || !locate(system, state_, false)) return false;
      if (pass < shrinking_passes / 4 && fit_meshes(true)) continue;
    }
    const std::optional<Equilibrium> found = relax(system, state_, monotone_aim, gently, poll);
    // One failure may come from the mesh.
    if ((!found && std::exchange(has_failed, true)) || !locate(system, state_, false)) return false;
    gently = gently && !found;
    measure_roughness(system, state_);
    state_.softness = std::min(state_.softness, first_softness * energy_);
    is_near = !fit_meshes(pass < shrinking_passes);
    if (!is_near || halve(rough, found ? rough : 0, share_of_rows)) continue;
    if (!found) return false;
    figures_ = found->means;
    errors_ = sizes_;
    if (state_.ease > 1 || ++surveys > 2 || !locate(system, state_, true) || !fit_meshes(false)) return !open_axis_;
    is_near = false;
  }
  return false;
}

bool Refinement::begin(bool gently, Poll poll) { return settle(false, gently, poll); }

bool Refinement::begin_from_more_noise(Poll poll) {
  constexpr double first_ratio = 2.5;
  constexpr double least_ratio = 1.1;
  const State start = state_;
  bool has_settled = false;
  for (const double ease : {8.0, 200.0, 1e4}) {
    state_ = start;
    state_.ease = ease;
    if ((has_settled = settle(false, false, poll)) || open_axis_) break;
  }
  for (double ratio = first_ratio; has_settled && state_.ease > 1;) {
    const State before = state_;
    state_.ease = std::max(1.0, state_.ease / ratio);
    if (settle(true, false, poll)) continue;
    state_ = before;
    has_settled = (ratio = std::sqrt(ratio)) > least_ratio;
  }
  // More noise may carry off a population that the model's own holds.
  if (state_.ease > 1) open_axis_.reset();
  return has_settled;
}

std::optional<Vector> Refinement::solve_at(State& state, const std::vector<Varied>& variations, bool measures,
                                           Poll poll) {
  constexpr double aim = 1e-8;
  std::vector<Vector> shares(state.factors.size());
  for (Index f = 0; f < length(shares); ++f) shares[f] = whereabouts_[f].monotone_share(state.factors[f]);
  System system(*equations_, state, shares);
  const std::optional<Equilibrium> found = newton(system, state, aim, poll);
  if (!found) return std::nullopt;
  const Index count = found->means.size();
  Vector figures(count * (1 + length(variations)));
  figures.head(count) = found->means;
  for (Index k = 0; k < length(variations); ++k) {
    // A difference of second order on one side, as a parameter may stand at the end of its range.
    System::Response slope = system.respond(*variations[k].near);
    slope.add(-0.25, system.respond(*variations[k].far));
    for (Index pass = 0; pass < 2; ++pass) {
      const Vector change = undoing(system, slope.defect);
      slope.add(0.5, system.respond(change));
      slope.add(-0.5, system.respond(-change));
    }
    figures.segment((k + 1) * count, count) = 2 / variations[k].step * slope.means;
  }
  if (measures) {
    doubt_ = found->doubt;
    shares_ = shares;
    measure_roughness(system, state);
  }
  return figures;
}

void Refinement::advance(const std::vector<Varied>& variations, Poll poll) {
  constexpr double share_of_roughest = 0.05;
  constexpr double first_caution = 5;
  constexpr double rounding = 1e-11;
  constexpr double rounding_of_differences = 1e-13;
  // A change of second order leaves a third of itself.
  constexpr double left_by_halving = 1.0 / 3;
  const State before = state_;
  if (rounds_ > 0) {
    is_exhausted_ = !halve(share_of_roughest, 0, 1);
    if (is_exhausted_) return;
    state_.softness /= 2;
  }
  const State rough = state_.at_degree(degrees_.monotone);
  System guide(*equations_, rough);
  bool is_located = locate(guide, rough, false);
  if (is_located && fit_meshes(false)) {
    state_ = state_.at_degree(degrees_.monotone);
    System monotone(*equations_, state_);
    is_located = best_response(monotone, state_, poll) && locate(monotone, state_, false);
  }
  State lower = state_.at_degree(degrees_.lower);
  const std::optional<Vector> coarse = is_located ? solve_at(lower, variations, false, poll) : std::nullopt;
  State upper = (coarse ? lower : state_).at_degree(degrees_.upper);
  const std::optional<Vector> fine = coarse ? solve_at(upper, variations, true, poll) : std::nullopt;
  if (!fine) {
    // The mesh is too coarse for high degrees. The monotone scheme shows where.
    state_ = state_.at_degree(degrees_.monotone);
    System monotone(*equations_, state_);
    if (!is_located || !relax(monotone, state_, monotone_aim, false, poll)) {
      state_ = before;
      is_exhausted_ = true;
      return;
    }
    measure_roughness(monotone, state_);
    ++rounds_;
    return;
  }
  state_ = std::move(upper);
  const Index count = sizes_.size();
  double beyond = rounding;
  for (const Whereabouts& own : whereabouts_) beyond += own.beyond_ends() / static_cast<double>(whereabouts_.size());
  Vector errors = (has_high_degree_ ? 1 : first_caution) * (*fine - *coarse).cwiseAbs();
  errors.head(count) += doubt_ + beyond * sizes_;
  for (Index k = 0; k < length(variations); ++k)
    errors.segment((k + 1) * count, count) += rounding_of_differences / variations[k].step * sizes_;
  const bool is_softened = equations_->model().is_softened();
  if (std::exchange(has_high_degree_, true)) {
    // Two degrees may agree by chance, so the change since the last mesh counts too. And noise in the tails of one
    // solve does not undo what the last has shown.
    const Vector change = (*fine - figures_).cwiseAbs();
    errors = errors.cwiseMin(errors_ + change).cwiseMax(left_by_halving * change);
    // What softness does may have parts that cancel, so its changes must first be seen to be of second order.
    if (is_softened) errors = errors.cwiseMax(change_.size() == 0 ? change : change - change_ / 4);
    change_ = change;
  } else if (is_softened) {
    errors.head(count) += std::pow(state_.softness / energy_, 2) * sizes_;
  }
  errors_ = errors;
  figures_ = *fine;
  ++rounds_;
}

}  // namespace ergomf::elements
