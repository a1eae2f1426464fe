#pragma once

#include <memory>
#include <vector>

#include "control/registrar/phone.h"

namespace sosgate::control {

/// The memory of the phones' records: whole cache lines, in large blocks on huge pages. What is
/// freed serves the next record of its size, and goes back to the system only with the store. One
/// thread at a time uses it.
class PhoneStore {
 public:
  static constexpr size_t kLine = 64;

  struct Release {
    PhoneStore* store;
    void operator()(const Phone* record) const { store->release(record); }
  };
  using Pointer = std::unique_ptr<const Phone, Release>;

  /// A copy with its texts behind it, the normal registration's Path first. Null if there is no
  /// memory.
  const Phone* pack(const Phone& phone);
  /// It is released when that ends.
  Pointer own(const Phone* record) { return {record, {this}}; }

 private:
  struct Free {
    void operator()(char* block) const { std::free(block); }
  };

  char* take(size_t lines);
  void release(const Phone* record);

  std::vector<std::unique_ptr<char, Free>> blocks_;
  std::span<char> unused_;   // of the last block
  std::vector<char*> free_;  // by its lines, the latest record released; each points to the next
};

}  // namespace sosgate::control
