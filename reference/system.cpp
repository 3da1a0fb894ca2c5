#include "reference/system.hpp"

#include <algorithm>
#include <numeric>

namespace ergomf::reference {
namespace {

std::vector<double> copy_of(Vec vector) {
  PetscInt size = 0;
  check(VecGetLocalSize(vector, &size));
  const Access<const double> values(vector);
  return {&values[0], &values[0] + size};
}

}  // namespace

System::System(const Region& region, const Mesh& mesh)
    : region_(region),
      scheme_(region.scheme),
      mesh_(mesh),
      cells_(region, mesh.grid(), mesh.ranks()),
      kernel_(region.kernel.on(mesh.grid(), mesh.ranks())) {
  const double mean_volume = std::exp(region.survey.domain().log_volume()) / static_cast<double>(mesh.grid().nodes());
  for (Index node = 0; node < mesh.owned(); ++node)
    weights_.push_back(mesh.grid().volume(mesh.place(node)) / mean_volume);
  check(DMCreateLocalVector(mesh.dm(), ghosted_.out()));
  check(DMCreateGlobalVector(mesh.dm(), scratch_.out()));
  check(VecDuplicate(scratch_, rounding_.out()));
  preallocate();
}

Index System::row_of(Index node, Index output) const {
  return output == scheme_.hjb() ? 2 * mesh_.ghosted(node, 0) : 2 * mesh_.ghosted(node, output) + 1;
}

Index System::column_of(Index node, Index unknown) const {
  const Index star = scheme_.star_size();
  return unknown < star ? 2 * mesh_.ghosted(node, unknown) : 2 * mesh_.ghosted(node, unknown - star) + 1;
}

bool System::is_local(Scheme::Entry entry) const {
  return entry.output <= scheme_.hjb() && entry.unknown < 2 * scheme_.star_size();
}

/// In the order of linearise_cell().
void System::preallocate() {
  std::vector<PetscInt> rows;
  std::vector<PetscInt> columns;
  const Index star = scheme_.star_size();
  for (Index node = 0; node < mesh_.owned(); ++node) {
    const auto add = [&](Index output, Index unknown) {
      rows.push_back(static_cast<PetscInt>(row_of(node, output)));
      columns.push_back(static_cast<PetscInt>(column_of(node, unknown)));
    };
    for (const Scheme::Entry entry : scheme_.entries()) {
      if (is_local(entry)) add(entry.output, entry.unknown);
    }
    for (Index k = 0; k < star; ++k) {
      add(k, star);
      add(0, star + k);
    }
    add(scheme_.hjb(), 0);
    add(scheme_.hjb(), star);
  }
  ISLocalToGlobalMapping to_global = nullptr;
  check(DMGetLocalToGlobalMapping(mesh_.dm(), &to_global));
  for (std::vector<PetscInt>* indices : {&rows, &columns}) {
    check(ISLocalToGlobalMappingApply(to_global, static_cast<PetscInt>(indices->size()), indices->data(),
                                      indices->data()));
  }
  const auto size = static_cast<PetscInt>(2 * mesh_.owned());
  check(MatCreate(communicator_of(mesh_.ranks()), sparse_.out()));
  check(MatSetSizes(sparse_, size, size, PETSC_DETERMINE, PETSC_DETERMINE));
  check(MatSetBlockSize(sparse_, 2));
  check(MatSetType(sparse_, MATAIJ));
  check(MatSetPreallocationCOO(sparse_, length(rows), rows.data(), columns.data()));
}

void System::load(const State& state, double inverse_time_step, Vec u) {
  ease_ = state.ease;
  energy_ = std::max(region_.energy, state.effort) + inverse_time_step;
  rate_ = region_.rate(energy_, ease_);
  // Below the slowest rate of diffusion, unless that would leave the preconditioner singular to rounding.
  shift_ = std::max(0.1 * ease_ * region_.gap() / rate_, 1e-4);
  inverse_time_step_ = inverse_time_step;
  anchor_.resize(mesh_.owned());
  double level = 0;
  for (Index node = 0; node < mesh_.owned(); ++node) level += weights_[node] * state.p[mesh_.place(node)];
  level = mesh_.ranks().reduced(level, Reduction::sum) / static_cast<double>(mesh_.grid().nodes());
  {
    const Access<double> values(u);
    for (Index node = 0; node < mesh_.owned(); ++node) {
      values[2 * node] = (state.p[mesh_.place(node)] - level) * rate_ / energy_;
      values[2 * node + 1] = anchor_[node] = state.log_nu[mesh_.place(node)];
    }
  }
  // λ₀ is the value that leaves HJB no mean under ν.
  base_lambda_ = state.lambda;
  residual(u, rounding_);
  if (std::isfinite(mean_hjb_)) base_lambda_ += mean_hjb_;
}

State System::unload(Vec u) const {
  const Access<const double> values(u);
  State state{
      mesh_.grid(), mesh_.gather(values, 0), mesh_.gather(values, 1), crowd_.moments, ease_, lambda_, cost_, effort_,
      defect_};
  for (double& value : state.p) value *= energy_ / rate_;
  Values marginals = marginals_;
  mesh_.ranks().all_reduce(marginals);
  state.roughness = roughness_of(mesh_.grid(), marginals);
  state.normalise();
  return state;
}

System::Crowd System::crowd_of(Vec u) const {
  const Access<const double> values(u);
  double top = -std::numeric_limits<double>::infinity();
  for (Index node = 0; node < mesh_.owned(); ++node) top = std::max(top, values[2 * node + 1]);
  top = mesh_.ranks().reduced(top, Reduction::max);
  Crowd crowd;
  Values sums(2 + scheme_.moment_count(), 0);
  for (Index node = 0; node < mesh_.owned(); ++node) {
    const double mass = crowd.masses.emplace_back(weights_[node] * std::exp(values[2 * node + 1] - top));
    sums[0] += weights_[node] * values[2 * node];
    sums[1] += mass;
    for (Index j = 0; j < scheme_.moment_count(); ++j) sums[2 + j] += mass * cells_.phi(mesh_.place(node))[j];
  }
  mesh_.ranks().all_reduce(sums);
  const auto nodes = static_cast<double>(mesh_.grid().nodes());
  crowd.mean_p = sums[0] / nodes;
  crowd.log_mass = top + std::log(sums[1] / nodes) + region_.survey.domain().log_volume();
  for (double& mass : crowd.masses) mass /= sums[1];
  for (Index j = 0; j < scheme_.moment_count(); ++j) crowd.moments.push_back(sums[2 + j] / sums[1]);
  return crowd;
}

void System::spread_to_ghosts(Vec u) {
  check(DMGlobalToLocal(mesh_.dm(), u, INSERT_VALUES, ghosted_));
  unknowns_ = copy_of(ghosted_);
  {
    const Access<double> means(scratch_);
    const Index star = scheme_.star_size();
    for (Index node = 0; node < mesh_.owned(); ++node) {
      const auto log_nu = [&](Index k) { return unknowns_[2 * mesh_.ghosted(node, k) + 1]; };
      double top = log_nu(0);
      double sum = 0;
      for (Index k = 1; k < star; ++k) top = std::max(top, log_nu(k));
      for (Index k = 0; k < star; ++k) sum += std::exp(log_nu(k) - top);
      means[2 * node] = top + std::log(sum / static_cast<double>(star));
    }
  }
  check(DMGlobalToLocal(mesh_.dm(), scratch_, INSERT_VALUES, ghosted_));
  log_star_means_ = copy_of(ghosted_);
}

void System::add_from_ghosts(const Values& ghosted, Vec out) {
  std::copy(ghosted.begin(), ghosted.end(), &Access<double>(ghosted_)[0]);
  check(VecZeroEntries(out));
  check(DMLocalToGlobal(mesh_.dm(), ghosted_, ADD_VALUES, out));
}

void System::evaluate(const HostFunction& function, Index outputs,
                      FunctionRef<void(Index, const double*, const double*)> use) {
  constexpr Index block = 256;
  const Index star = scheme_.star_size();
  const Scheme::Scalars scalars = region_.scalars(mesh_.grid().size(0), ease_);
  Values inputs(block * scheme_.input_count());
  Values results(block * outputs);
  Values factors(star + 1);
  for (Index first = 0; first < mesh_.owned(); first += block) {
    const Index count = std::min(block, mesh_.owned() - first);
    double* input = inputs.data();
    for (Index node = first; node < first + count; ++node) {
      // Only differences of p count, and these lose no digits to the change of units.
      const double centre = unknowns_[column_of(node, 0)];
      for (Index k = 0; k < star; ++k) *input++ = (unknowns_[column_of(node, k)] - centre) * (energy_ / rate_);
      for (Index k = 0; k < star; ++k) *input++ = unknowns_[column_of(node, star + k)];
      input = cells_.write(mesh_.place(node), scalars, std::copy(crowd_.moments.begin(), crowd_.moments.end(), input));
    }
    function.evaluate(inputs.data(), count, results.data());
    for (Index node = first; node < first + count; ++node) {
      const double log_nu = unknowns_[column_of(node, star)];
      for (Index k = 0; k < star; ++k)
        factors[k] = weights_[node] / rate_ * std::exp(log_nu - log_star_means_[column_of(node, k)]);
      factors[star] = weights_[node] / energy_;
      use(node, &results[(node - first) * outputs], factors.data());
    }
  }
}

System::Values System::interact(const Values& masses) {
  Values own(mesh_.owned(), 0);
  if (!kernel_) return own;
  Values whole(mesh_.grid().nodes(), 0);
  for (Index node = 0; node < mesh_.owned(); ++node) whole[mesh_.place(node)] = masses[node];
  mesh_.ranks().all_reduce(whole);
  whole = kernel_->apply(whole);
  for (Index node = 0; node < mesh_.owned(); ++node) own[node] = whole[mesh_.place(node)];
  return own;
}

void System::residual(Vec u, Vec out) {
  const Index moments = scheme_.moment_count();
  crowd_ = crowd_of(u);
  spread_to_ghosts(u);
  const Values nonlocal = interact(crowd_.masses);
  const double planners_share = region_.model.kind == Kind::control ? 0.5 : 0;
  const Index size = mesh_.grid().size(0);
  marginals_.assign(mesh_.grid().dimension() * size, 0);
  Values ghosted(unknowns_.size(), 0);
  Values sums(moments + 2, 0);  // The prices, the rest of ∫ G ν, and the effort.
  evaluate(scheme_.residual(), scheme_.output_count(), [&](Index node, const double* local, const double* factors) {
    for (Index k = 0; k <= scheme_.hjb(); ++k) ghosted[row_of(node, k)] += factors[k] * local[k];
    const double mass = crowd_.masses[node];
    for (Index j = 0; j < moments; ++j) sums[j] += mass * local[scheme_.by_moment(j)];
    sums[moments] += mass * (local[scheme_.externality()] + planners_share * nonlocal[node]);
    sums[moments + 1] += mass * local[scheme_.effort()];
    for (Index j = 0, rest = mesh_.place(node); j < mesh_.grid().dimension(); ++j, rest /= size)
      marginals_[j * size + rest % size] += mass * local[scheme_.response()];
  });
  add_from_ghosts(ghosted, out);
  mesh_.ranks().all_reduce(sums);
  crowd_.prices.assign(sums.begin(), sums.begin() + moments);
  lambda_ = base_lambda_ - energy_ * crowd_.mean_p;
  cost_ = lambda_ - std::inner_product(crowd_.moments.begin(), crowd_.moments.end(), sums.begin(), sums[moments]);
  effort_ = sums[moments + 1];

  const Access<double> rows(out);
  outflow_.resize(mesh_.owned());
  mean_hjb_ = 0;
  // By Barta's bound, λ may be lower by the rate at which ν still grows anywhere, however small it is there.
  double growth = 0;
  for (Index node = 0; node < mesh_.owned(); ++node) {
    const double* phi = cells_.phi(mesh_.place(node));
    const double pull = inverse_time_step_ * (unknowns_[column_of(node, scheme_.star_size())] - anchor_[node]);
    const double rest = std::inner_product(phi, phi + moments, sums.begin(), nonlocal[node] - lambda_ + pull);
    rows[2 * node] += weights_[node] * rest / energy_;
    outflow_[node] = rows[2 * node + 1];
    rows[2 * node + 1] += weights_[node] * crowd_.log_mass;
    mean_hjb_ += crowd_.masses[node] * rows[2 * node] / weights_[node] * energy_;
    growth = std::max(growth, pull);
  }
  mean_hjb_ = mesh_.ranks().reduced(mean_hjb_, Reduction::sum);
  if (inverse_time_step_ > 0) growth = mesh_.ranks().reduced(growth, Reduction::max);
  defect_ = std::abs(mean_hjb_) + growth + energy_ * std::abs(crowd_.log_mass);
}

void System::linearise_cell(Index node, const double* local, const double* factors, Values& values, Values& rounding) {
  const Index star = scheme_.star_size();
  const Index moments = scheme_.moment_count();
  const double mass = crowd_.masses[node];
  const double* slope = local + scheme_.output_count();
  for (const auto [output, unknown] : scheme_.entries()) {
    const double value = *slope++ * (unknown < star ? energy_ / rate_ : 1);
    const Index price = output - scheme_.by_moment(0);
    const Index moment = unknown - 2 * star;
    if (price >= 0) {
      (moment >= 0 ? curvature_[price * moments + moment] : price_slopes_[price][column_of(node, unknown)]) +=
          mass * value;
    } else if (moment >= 0) {
      by_moment_[moment][row_of(node, output)] += factors[output] * value;
    } else {
      values.push_back(factors[output] * value);
      rounding[row_of(node, output)] += std::abs(values.back() * unknowns_[column_of(node, unknown)]);
    }
  }
  for (Index j = 0; j < moments; ++j)
    price_slopes_[j][column_of(node, star)] += mass * (local[scheme_.by_moment(j)] - crowd_.prices[j]);
  // Each factor holds the cell's ν, over the mean of ν on the row's star.
  const double log_mean = log_star_means_[column_of(node, 0)];
  for (Index k = 0; k < star; ++k) {
    const double share = std::exp(unknowns_[column_of(node, star + k)] - log_mean) / static_cast<double>(star);
    values.push_back(factors[k] * local[k]);
    rounding[row_of(node, k)] += std::abs(values.back());
    values.push_back(-outflow_[node] * share + (k == 0 ? weights_[node] * shift_ : 0));
  }
  values.insert(values.end(), {weights_[node] * shift_, factors[star] * inverse_time_step_});
  rounding[row_of(node, star)] += factors[star] * std::abs(lambda_);
}

void System::linearise(Vec u) {
  residual(u, rounding_);
  linearised_ = crowd_;
  const Index moments = scheme_.moment_count();
  Values rounding(unknowns_.size(), 0);
  by_moment_.assign(moments, rounding);
  price_slopes_.assign(moments, rounding);
  curvature_.assign(moments * moments, 0);
  Values values;
  values.reserve(mesh_.owned() * (length(scheme_.entries()) + 2 * scheme_.star_size() + 2));
  evaluate(scheme_.jacobian(), scheme_.output_count() + length(scheme_.entries()),
           [&](Index node, const double* local, const double* factors) {
             linearise_cell(node, local, factors, values, rounding);
           });
  check(MatSetValuesCOO(sparse_, values.data(), INSERT_VALUES));
  mesh_.ranks().all_reduce(curvature_);
  for (std::vector<Values>* vectors : {&by_moment_, &price_slopes_}) {
    for (Values& vector : *vectors) {
      add_from_ghosts(vector, scratch_);
      vector = copy_of(scratch_);
    }
  }
  // The floor stands for the sums over all cells, and for the rounding within the model's own formulas.
  constexpr double floor = 1e-11;
  add_from_ghosts(rounding, rounding_);
  const Access<double> rows(rounding_);
  for (Index i = 0; i < 2 * mesh_.owned(); ++i)
    rows[i] = std::numeric_limits<double>::epsilon() * rows[i] + floor * weights_[i / 2];
}

void System::multiply(Vec v, Vec out) {
  check(MatMult(sparse_, v, out));
  const Access<const double> change(v);
  const Access<double> rows(out);
  const Index moments = scheme_.moment_count();
  const Crowd& crowd = linearised_;
  // The changes of the moments, of the prices, of the mean of p and of log ∫ν.
  Values sums(2 * moments + 2, 0);
  for (Index node = 0; node < mesh_.owned(); ++node) {
    const double moved = crowd.masses[node] * change[2 * node + 1];
    for (Index j = 0; j < moments; ++j) sums[j] += moved * (cells_.phi(mesh_.place(node))[j] - crowd.moments[j]);
    sums[2 * moments] += weights_[node] * change[2 * node] / static_cast<double>(mesh_.grid().nodes());
    sums[2 * moments + 1] += moved;
  }
  for (Index j = 0; j < moments; ++j)
    sums[moments + j] = std::transform_reduce(price_slopes_[j].begin(), price_slopes_[j].end(), &change[0], 0.0);
  mesh_.ranks().all_reduce(sums);
  for (Index i = 0; i < moments * moments; ++i) sums[moments + i / moments] += curvature_[i] * sums[i % moments];

  Values moved = crowd.masses;
  for (Index node = 0; node < mesh_.owned(); ++node) moved[node] *= change[2 * node + 1] - sums.back();
  const Values nonlocal = interact(moved);
  for (Index node = 0; node < mesh_.owned(); ++node) {
    const double* phi = cells_.phi(mesh_.place(node));
    rows[2 * node] += weights_[node] / energy_ * std::inner_product(phi, phi + moments, &sums[moments], nonlocal[node]);
    for (const Index i : {2 * node, 2 * node + 1}) {
      rows[i] += weights_[node] * (sums[2 * moments + i % 2] - shift_ * change[i]);
      for (Index j = 0; j < moments; ++j) rows[i] += by_moment_[j][i] * sums[j];
    }
  }
}

}  // namespace ergomf::reference
