#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <variant>
#include <vector>

#include "support/files.hpp"
#include "support/index.hpp"

namespace ergomf {

struct Value {
  using List = std::vector<Value>;
  std::variant<double, bool, std::string, List> data;

  template <class T>
  const T* as() const {
    return std::get_if<T>(&data);
  }
  std::string to_toml() const;
  /// As a person would write it in a table: a text has no quotes.
  std::string to_plain() const;
};

/// A TOML file as a flat table of dotted keys, which remembers where each came from.
/// Keys are in lower case, but for the names that users choose: parameters and moments.
class Document {
 public:
  static Document parse(const std::string& text, const std::string& name);
  static Document load(const Path& path);

  const std::string& name() const { return name_; }
  /// Where the files that it names are: the folder of its own file, or else the working folder.
  Path folder() const { return folder_; }
  void set_folder(Path folder) { folder_ = std::move(folder); }
  std::string to_toml() const;

  /// Applies "TABLE.KEY=VALUE". The value is read as TOML, and failing that as a string.
  void assign(const std::string& assignment);
  /// A parameter's new value takes the place of its data file, and the other way round.
  void set(const std::string& key, Value value);
  /// Sets the key to the value of `from` in another document. An error in it then names the place where it was given.
  void set_from(const std::string& key, const Document& other, const std::string& from, Value value);
  void erase(const std::string& key) { entries_.erase(key); }

  const Value* find(const std::string& key) const;
  /// The keys below a table, without its name, in the order of the file.
  std::vector<std::string> keys_in(const std::string& table) const;

  // Each of these gives nothing for a missing key or for "auto", and rejects a value of another kind.
  std::optional<double> number(const std::string& key) const;
  std::optional<double> positive(const std::string& key) const;
  std::optional<Index> integer(const std::string& key, Index least, Index most) const;
  std::optional<bool> flag(const std::string& key) const;
  std::optional<std::string> text(const std::string& key) const;
  /// The position of the value among the options.
  std::optional<Index> choice(const std::string& key, const std::vector<std::string>& options) const;
  const Value* unless_auto(const std::string& key) const;

  double as_number(const std::string& key, const Value& value) const;
  Index as_integer(const std::string& key, const Value& value, Index least, Index most) const;

  /// Rejects any key that is not known, or below one of the open tables.
  void allow_only(const std::vector<std::string>& known, const std::vector<std::string>& open_tables) const;

  /// "file:line: key", or "--set key".
  std::string place(const std::string& key) const;
  [[noreturn]] void reject(const std::string& key, const std::string& cause) const;

  /// A line for each key whose value is not the same in `other`.
  std::vector<std::string> differences_from(const Document& other) const;

 private:
  struct Entry {
    Value value;
    Index line = 0;      ///< 0 if it was set from outside the file.
    std::string origin;  ///< Then what stands before the key in a message, if that is known.
  };
  friend struct DocumentReader;

  /// What stands before the key in a message.
  std::string origin_of(const std::string& key) const;

  std::string name_;
  Path folder_;
  std::map<std::string, Entry> entries_;
};

}  // namespace ergomf
