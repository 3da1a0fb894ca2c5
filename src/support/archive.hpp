#pragma once

#include <map>
#include <string>
#include <vector>

#include "support/index.hpp"

namespace ergomf {

/// Named arrays and texts: the contents of a solution or a checkpoint. A '/' in a name makes a group.
struct Archive {
  struct Array {
    std::vector<double> values;
    std::vector<Index> shape;
  };

  std::string source;  ///< The file it came from, for messages.
  std::map<std::string, Array> arrays;
  std::map<std::string, std::string> texts;

  void put(const std::string& name, std::vector<double> values, std::vector<Index> shape = {});
  void put(const std::string& name, const std::vector<Index>& values);
  void put(const std::string& name, double value);

  // These throw InputError if the entry is missing or has another size.
  const std::vector<double>& array(const std::string& name, Index size = -1) const;
  std::vector<Index> integers(const std::string& name, Index size = -1) const;
  double number(const std::string& name) const;
  Index integer(const std::string& name) const;
  const std::string& text(const std::string& name) const;

  /// Copies another archive in, or out again, with a prefix before each name.
  void put(const std::string& prefix, const Archive& part);
  Archive part(const std::string& prefix) const;
};

/// Moves a value into or out of an archive, so that one list of members serves both to save and to restore.
class Exchange {
 public:
  static Exchange saving(Archive& archive) { return {&archive, archive}; }
  static Exchange restoring(const Archive& archive) { return {nullptr, archive}; }

  bool restores() const { return target_ == nullptr; }
  /// Whether the entry is missing from what is restored, as those of later formats are from earlier files.
  bool lacks(const std::string& name) const {
    return restores() && !source_.arrays.contains(name) && !source_.texts.contains(name);
  }
  void operator()(const std::string& name, double& value) const;
  void operator()(const std::string& name, Index& value) const;
  void operator()(const std::string& name, bool& value) const;
  void operator()(const std::string& name, std::string& text) const;
  void operator()(const std::string& name, std::vector<double>& values, Index size = -1) const;
  void operator()(const std::string& name, std::vector<Index>& values) const;

 private:
  Exchange(Archive* target, const Archive& source) : target_(target), source_(source) {}
  Archive* target_;
  const Archive& source_;
};

}  // namespace ergomf
