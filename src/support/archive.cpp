#include "support/archive.hpp"

#include <cmath>

#include "support/error.hpp"

namespace ergomf {

void Archive::put(const std::string& name, std::vector<double> values, std::vector<Index> shape) {
  if (shape.empty()) shape = {length(values)};
  arrays[name] = {std::move(values), std::move(shape)};
}

void Archive::put(const std::string& name, const std::vector<Index>& values) {
  put(name, std::vector<double>(values.begin(), values.end()));
}

void Archive::put(const std::string& name, double value) { arrays[name] = {{value}, {}}; }

const std::vector<double>& Archive::array(const std::string& name, Index size) const {
  const auto found = arrays.find(name);
  if (found == arrays.end()) fail("{}: '{}' is missing", source, name);
  const std::vector<double>& values = found->second.values;
  if (size >= 0 && length(values) != size) fail("{}: '{}' has {} values, not {}", source, name, values.size(), size);
  return values;
}

std::vector<Index> Archive::integers(const std::string& name, Index size) const {
  std::vector<Index> result;
  for (const double value : array(name, size)) {
    if (!(std::abs(value) <= 0x1p53) || value != std::floor(value)) fail("{}: '{}' must hold integers", source, name);
    result.push_back(static_cast<Index>(value));
  }
  return result;
}

double Archive::number(const std::string& name) const { return array(name, 1)[0]; }

Index Archive::integer(const std::string& name) const { return integers(name, 1)[0]; }

const std::string& Archive::text(const std::string& name) const {
  const auto found = texts.find(name);
  if (found == texts.end()) fail("{}: '{}' is missing", source, name);
  return found->second;
}

void Archive::put(const std::string& prefix, const Archive& part) {
  for (const auto& [name, array] : part.arrays) arrays[prefix + name] = array;
  for (const auto& [name, text] : part.texts) texts[prefix + name] = text;
}

Archive Archive::part(const std::string& prefix) const {
  Archive found{source, {}, {}};
  for (const auto& [name, array] : arrays) {
    if (name.starts_with(prefix)) found.arrays[name.substr(prefix.size())] = array;
  }
  for (const auto& [name, text] : texts) {
    if (name.starts_with(prefix)) found.texts[name.substr(prefix.size())] = text;
  }
  return found;
}

void Exchange::operator()(const std::string& name, std::string& text) const {
  if (restores()) text = source_.text(name);
  if (!restores()) target_->texts[name] = text;
}

void Exchange::operator()(const std::string& name, double& value) const {
  if (restores()) value = source_.number(name);
  if (!restores()) target_->put(name, value);
}

void Exchange::operator()(const std::string& name, Index& value) const {
  if (restores()) value = source_.integer(name);
  if (!restores()) target_->put(name, static_cast<double>(value));
}

void Exchange::operator()(const std::string& name, bool& value) const {
  Index flag = value ? 1 : 0;
  (*this)(name, flag);
  value = flag != 0;
}

void Exchange::operator()(const std::string& name, std::vector<double>& values, Index size) const {
  if (restores()) values = source_.array(name, size);
  if (!restores()) target_->put(name, values);
}

void Exchange::operator()(const std::string& name, std::vector<Index>& values) const {
  if (restores()) values = source_.integers(name);
  if (!restores()) target_->put(name, values);
}

}  // namespace ergomf
