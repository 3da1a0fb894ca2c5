#include "ensemble/mean_fields.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/QR>

namespace ergomf::ensemble {
namespace {

/// What each field's condition reads: the field that is made, or the clearing formula. Then the derivatives by rows.
std::pair<Vector, Matrix> conditions_at(const WiderModel& model, const Vector& made) {
  const Exprs fields = model.mean_fields();
  Exprs outputs;
  for (Index j = 0; j < made.size(); ++j) {
    outputs.push_back(model.fields[j].clears.value_or(fields[j]));
    append(outputs, gradient(outputs.back(), fields));
  }
  Matrix values(made.size() + 1, made.size());
  HostFunction(outputs, fields).evaluate(made.data(), 1, values.data());
  return {values.row(0), values.bottomRows(made.size()).transpose()};
}

}  // namespace

FieldConditions::FieldConditions(const WiderModel& model, const Vector& fields, const Vector& means,
                                 const Responses& responses)
    : model_(model), fields_(fields), effect_(responses.means.middleCols(1, fields.size())) {
  const Index count = fields.size();
  prices_ = Vector::NullaryExpr(count, [&](Index j) { return model.fields[j].clears ? 1.0 : 0.0; });
  for (Index j = 0; j < count; ++j) effect_(model.field_mean(j), j) += prices_[j];
  at_ = made(means);
  by_means_ = Matrix::Zero(count, model.mean_count());
  if (count == 0) return;
  by_means_.middleCols(model.field_mean(0), count) = conditions_at(model, at_).second;
  jacobian_ = Matrix(Vector(1 - prices_.array()).asDiagonal()) - by_means_ * effect_;
}

Vector FieldConditions::made(const Vector& means) const {
  return means.segment(model_.field_mean(0), fields_.size()) + prices_.cwiseProduct(fields_);
}

Vector FieldConditions::step(const Vector& means, double inertia) const {
  constexpr double margin = 2;  // Over the rate at which an unstable mode grows.
  if (fields_.size() == 0) return {};
  std::vector<Index> relaxing;
  for (Index j = 0; j < prices_.size(); ++j) {
    if (prices_[j] == 0 && !model_.fields[j].is_normaliser) relaxing.push_back(j);
  }

  if (inertia > 0 && !relaxing.empty())
    inertia = std::max(inertia, -margin * Matrix(jacobian_(relaxing, relaxing)).eigenvalues().real().minCoeff());
  const Vector free = 1 - prices_.array();
  const Vector defect = conditions_at(model_, made(means)).first - free.cwiseProduct(fields_);
  Matrix damped = jacobian_;
  for (const Index j : relaxing) damped(j, j) += inertia;
  return damped.completeOrthogonalDecomposition().solve(defect.cwiseProduct(free + prices_ / (1 + inertia)));
}

Matrix FieldConditions::gain() const {
  if (fields_.size() == 0) return by_means_;
  return jacobian_.completeOrthogonalDecomposition().solve(by_means_);
}

Vector FieldConditions::step_for(const WiderModel& varied) const {
  if (fields_.size() == 0) return {};
  return jacobian_.completeOrthogonalDecomposition().solve(conditions_at(varied, at_).first -
                                                           conditions_at(model_, at_).first);
}

}  // namespace ergomf::ensemble
