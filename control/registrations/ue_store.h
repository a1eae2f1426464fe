#pragma once

#include <memory>
#include <vector>

#include "control/registrations/ue_record.h"

namespace sosgate::control {

/// The memory of the phones' records: whole cache lines, in large blocks on huge pages. What is
/// freed serves the next record of its size, and goes back to the system only with the store. One
/// thread at a time uses it.
class UeStore {
 public:
  static constexpr size_t kLine = 64;

  struct Release {
    UeStore* store;
    void operator()(const UeRecord* record) const { store->release(record); }
  };
  using Pointer = std::unique_ptr<const UeRecord, Release>;

  /// A copy with its texts behind it, the normal registration's Path first. Null if there is no
  /// memory.
  const UeRecord* pack(const UeRecord& phone);
  /// It is released when that ends.
  Pointer own(const UeRecord* record) { return {record, {this}}; }

 private:
  struct Free {
    void operator()(char* block) const { std::free(block); }
  };

  char* take(size_t lines);
  void release(const UeRecord* record);

  std::vector<std::unique_ptr<char, Free>> blocks_;
  std::span<char> unused_;   // of the last block
  std::vector<char*> free_;  // by its lines, the latest record released; each points to the next
};

}  // namespace sosgate::control
