#include "reference/system.hpp"

#include <algorithm>
#include <numeric>

namespace ergomf::reference {

System::System(const Model& model, const Scheme& scheme, const Mesh& mesh)
    : model_(model), scheme_(scheme), mesh_(mesh), kernel_(make_grid_kernel(model, mesh.grid())) {
  std::vector<double> x(mesh.owned() * model.dimension);
  for (Index node = 0; node < mesh.owned(); ++node) mesh.grid().locate(mesh.place(node), &x[node * model.dimension]);
  data_ = scheme.data()(x);
  check(DMCreateLocalVector(mesh.dm(), ghosted_in_.out()));
  check(DMCreateLocalVector(mesh.dm(), ghosted_out_.out()));
  preallocate();
}

void System::preallocate() {
  std::vector<PetscInt> rows;
  std::vector<PetscInt> columns;
  const Index star = scheme_.star_size();
  for (Index node = 0; node < mesh_.owned(); ++node) {
    const auto index = [&](Index k, Index unknown) {
      return static_cast<PetscInt>(2 * mesh_.ghosted(node, k) + unknown);
    };
    for (const auto [row, column] : scheme_.entries()) {
      rows.push_back(row < star ? index(row, 1) : index(0, 0));
      columns.push_back(column < star ? index(column, 0) : index(0, 1));
    }
    rows.insert(rows.end(), {index(0, 0), index(0, 1), index(0, 0)});
    columns.insert(columns.end(), {index(0, 0), index(0, 1), index(0, 1)});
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
  kappa_ = state.kappa;
  rate_ = 0.1 * model_.diffusion_gap() * kappa_ / model_.dynamics.typical_diffusion;
  inverse_time_step_ = inverse_time_step;
  anchor_.resize(mesh_.owned());
  const Access<double> values(u);
  for (Index node = 0; node < mesh_.owned(); ++node) {
    values[2 * node] = state.p[mesh_.place(node)] - state.lambda / rate_;
    values[2 * node + 1] = anchor_[node] = state.n[mesh_.place(node)];
  }
}

State System::unload(Vec u) const {
  const Access<const double> values(u);
  return {mesh_.grid(), kappa_, lambda_, cost_, mesh_.gather(values, 0), mesh_.gather(values, 1)};
}

std::vector<double> System::means_of(const double* u) const {
  std::vector<double> means(2 + scheme_.moment_count(), 0);
  for (Index node = 0; node < mesh_.owned(); ++node) {
    means[0] += u[2 * node];
    means[1] += u[2 * node + 1];
    for (Index j = 0; j < scheme_.moment_count(); ++j) means[2 + j] += phi(node)[j] * u[2 * node + 1];
  }
  mesh_.average(means);
  return means;
}

std::vector<double> System::evaluate(const HostFunction& function, Index outputs, Vec u,
                                     FunctionRef<void(Index, const double*)> use) {
  constexpr Index block = 256;
  std::vector<double> means = means_of(Access<const double>(u));
  check(DMGlobalToLocal(mesh_.dm(), u, INSERT_VALUES, ghosted_in_));
  const Access<const double> values(ghosted_in_);
  std::vector<double> inputs(block * scheme_.input_count());
  std::vector<double> results(block * outputs);
  for (Index first = 0; first < mesh_.owned(); first += block) {
    const Index count = std::min(block, mesh_.owned() - first);
    double* input = inputs.data();
    for (Index node = first; node < first + count; ++node) {
      for (Index k = 0; k < scheme_.star_size(); ++k) *input++ = values[2 * mesh_.ghosted(node, k)];
      *input++ = values[2 * mesh_.ghosted(node, 0) + 1];
      *input++ = kappa_;
      *input++ = static_cast<double>(mesh_.grid().size) / model_.domain[0].length();
      input = std::copy(means.begin() + 2, means.end(), input);
      input = std::copy_n(&data_[node * scheme_.data_count()], scheme_.data_count(), input);
    }
    function.evaluate(inputs.data(), count, results.data());
    for (Index i = 0; i < count; ++i) use(first + i, &results[i * outputs]);
  }
  return means;
}

void System::residual(Vec u, Vec out) {
  const Index star = scheme_.star_size();
  const Index moments = scheme_.moment_count();
  const bool control = model_.kind == Kind::control;
  std::vector<double> means;
  std::vector<double> social(moments + 1, 0);  // ∫ (∂f/∂s_j) ν, and last ∫ G ν.
  check(VecZeroEntries(ghosted_out_));
  {
    const Access<double> rows(ghosted_out_);
    const Access<const double> own(u);
    means = evaluate(scheme_.residual(), scheme_.residual_count(), u, [&](Index node, const double* local) {
      for (Index k = 0; k < star; ++k) rows[2 * mesh_.ghosted(node, k) + 1] += local[k];
      rows[2 * mesh_.ghosted(node, 0)] = local[star];
      social[moments] += own[2 * node + 1] * local[star + 1];
      for (Index j = 0; control && j < moments; ++j) social[j] += own[2 * node + 1] * local[star + 2 + j];
    });
  }
  check(VecZeroEntries(out));
  check(DMLocalToGlobal(mesh_.dm(), ghosted_out_, ADD_VALUES, out));

  const Access<const double> own(u);
  const Access<double> rows(out);
  const std::vector<double> nonlocal = kernel_ ? kernel_->apply(mesh_.gather(own, 1)) : std::vector<double>();
  for (Index node = 0; kernel_ && node < mesh_.owned(); ++node) {
    rows[2 * node] += nonlocal[mesh_.place(node)];
    if (control) social[moments] += own[2 * node + 1] * nonlocal[mesh_.place(node)] / 2;
  }
  mesh_.average(social);
  for (Index node = 0; node < mesh_.owned(); ++node) {
    rows[2 * node] += rate_ * means[0] + inverse_time_step_ * (own[2 * node + 1] - anchor_[node]) +
                      std::inner_product(phi(node), phi(node) + moments, social.begin(), 0.0);
    rows[2 * node + 1] += rate_ * (means[1] - 1);
  }
  lambda_ = -rate_ * means[0];
  cost_ = lambda_ - std::inner_product(means.begin() + 2, means.end(), social.begin(), social[moments]);
}

void System::linearise(Vec u) {
  const Index entries = length(scheme_.entries());
  const Index moments = scheme_.moment_count();
  std::vector<double> values;
  values.reserve(mesh_.owned() * (entries + 3));
  by_moment_.clear();
  curvature_.assign(moments * moments, 0);
  evaluate(scheme_.jacobian(), scheme_.jacobian_count(), u, [&](Index /*node*/, const double* local) {
    values.insert(values.end(), local, local + entries);
    values.insert(values.end(), {rate_, rate_, inverse_time_step_});
    by_moment_.insert(by_moment_.end(), local + entries, local + entries + moments);
    for (Index i = 0; i < moments * moments; ++i) curvature_[i] += local[entries + moments + i];
  });
  mesh_.average(curvature_);
  check(MatSetValuesCOO(sparse_, values.data(), INSERT_VALUES));
}

void System::multiply(Vec v, Vec out) {
  check(MatMult(sparse_, v, out));
  const Access<const double> change(v);
  const Access<double> rows(out);
  const Index moments = scheme_.moment_count();
  const std::vector<double> means = means_of(change);
  // The change of ∫ (∂f/∂s_j) ν. For a planner ∂HJB/∂s_j is also ∂(n ∂f/∂s_j)/∂n.
  std::vector<double> social(moments, 0);
  if (model_.kind == Kind::control && moments > 0) {
    for (Index i = 0; i < length(by_moment_); ++i) social[i % moments] += by_moment_[i] * change[i / moments * 2 + 1];
    mesh_.average(social);
    for (Index i = 0; i < moments * moments; ++i) social[i / moments] += curvature_[i] * means[2 + i % moments];
  }
  const std::vector<double> nonlocal = kernel_ ? kernel_->apply(mesh_.gather(change, 1)) : std::vector<double>();
  for (Index node = 0; node < mesh_.owned(); ++node) {
    for (const Index unknown : {0, 1})
      rows[2 * node + unknown] += rate_ * (means[unknown] - change[2 * node + unknown]);
    for (Index j = 0; j < moments; ++j)
      rows[2 * node] += by_moment_[node * moments + j] * means[2 + j] + phi(node)[j] * social[j];
    if (kernel_) rows[2 * node] += nonlocal[mesh_.place(node)];
  }
}

double System::noise(Vec u) const {
  double size = 0;
  check(VecNorm(u, NORM_2, &size));
  double peak = 0;
  check(VecStrideMax(u, 1, nullptr, &peak));
  const double per_h = static_cast<double>(mesh_.grid().size) / model_.domain[0].length();
  const double stiffness =
      static_cast<double>(model_.dimension) * (kappa_ + model_.dynamics.mobility * peak) * per_h * per_h;
  return size * (1e-15 * stiffness + 1e-11 * rate_);
}

}  // namespace ergomf::reference
