#pragma once

#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "support/index.hpp"

namespace ergomf {

/// A number, or a list of arrays. The rows of a table may differ in length, as lists of neighbours do.
struct Array {
  std::optional<double> number;
  std::vector<Array> items;
};

/// Named numbers, lists and tables. Copies share the data.
class Parameters {
 public:
  void define(const std::string& name, Array value);
  bool contains(const std::string& name) const { return values_.contains(name); }
  bool is_list(const std::string& name) const { return contains(name) && !values_.at(name)->number; }
  std::vector<std::string> names() const;

  // Subscripts count from 1. Each of these throws InputError, naming the subscript that does not fit.
  const Array& part(const std::string& name, std::span<const Index> subscripts = {}) const;
  double number(const std::string& name, std::span<const Index> subscripts = {}) const;
  Index length_of(const std::string& name, std::span<const Index> subscripts = {}) const;

  /// Takes over one of the other's parameters.
  void share(const std::string& name, const Parameters& other) { values_[name] = other.values_.at(name); }

 private:
  std::map<std::string, std::shared_ptr<const Array>> values_;
};

}  // namespace ergomf
