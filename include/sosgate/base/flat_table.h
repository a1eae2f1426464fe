#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <algorithm>
#include <utility>

namespace sosgate {

/// One of Abseil's hash tables, for what a reload builds. If an allocation fails while Abseil grows
/// a table, that can no longer be destroyed. This one grows by moving into a new table, so a reload
/// that runs out of memory can unwind. Making an element of the arguments must not allocate.
template <typename Table>
class FlatTable : private Table {
 public:
  using Table::begin, Table::contains, Table::end, Table::find, Table::size;
  using Table::Table, Table::clear;

  void reserve(size_t count) {
    // Abseil fills seven slots in eight.
    if (count <= this->capacity() - this->capacity() / 8) return;
    Table larger(std::max<size_t>(count + count / 7, 15), this->hash_function(), this->key_eq());
    for (auto each = begin(); each != end();) larger.insert(this->extract(each++));
    this->swap(larger);
  }

  template <typename... Arguments>
  auto emplace(Arguments&&... arguments) {
    reserve(size() + 1);
    return Table::emplace(std::forward<Arguments>(arguments)...);
  }

  auto& operator[](const typename Table::key_type& key) {
    if (const auto found = find(key); found != end()) return found->second;
    reserve(size() + 1);
    return Table::operator[](key);
  }
};

template <typename... Parameters>
using FlatMap = FlatTable<absl::flat_hash_map<Parameters...>>;
template <typename... Parameters>
using FlatSet = FlatTable<absl::flat_hash_set<Parameters...>>;

}  // namespace sosgate
