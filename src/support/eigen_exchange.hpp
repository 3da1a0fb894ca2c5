#pragma once

#include <Eigen/Core>
#include <span>

#include "support/archive.hpp"

namespace ergomf {

template <class Dense>
std::span<const double> span_of(const Dense& numbers) {
  return {numbers.data(), numbers.data() + numbers.size()};
}

inline void exchange_vector(const Exchange& with, const std::string& name, Eigen::VectorXd& vector, Index size = -1) {
  std::vector<double> values(vector.begin(), vector.end());
  with(name, values, size);
  vector = Eigen::VectorXd::Map(values.data(), length(values));
}

}  // namespace ergomf
