#pragma once

#include <Eigen/Core>

#include "support/archive.hpp"

namespace ergomf {

inline void exchange_vector(const Exchange& with, const std::string& name, Eigen::VectorXd& vector, Index size = -1) {
  std::vector<double> values(vector.begin(), vector.end());
  with(name, values, size);
  vector = Eigen::VectorXd::Map(values.data(), length(values));
}

}  // namespace ergomf
