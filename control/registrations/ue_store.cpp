#include "control/registrations/ue_store.h"

#include <utility>

#include "sosgate/base/large_vector.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size)
#define ASAN_UNPOISON_MEMORY_REGION(start, size)
#endif

namespace sosgate::control {
namespace {

// The first holds any record, and each next one is twice as large.
constexpr size_t kFirstBlock = 256 << 10;
constexpr size_t kMaxDoublings = 7;

size_t lines_for(const UeRecord& phone) {
  const size_t size = sizeof(UeRecord) + phone.normal.path.size() + phone.normal.identities.size() +
                      phone.emergency.path.size() + phone.emergency.identities.size();
  return (size + UeStore::kLine - 1) / UeStore::kLine;
}

}  // namespace

const UeRecord* UeStore::pack(const UeRecord& phone) try {
  char* const memory = take(lines_for(phone));
  auto* copy = new (memory) UeRecord(phone);
  char* end = memory + sizeof(UeRecord);
  for (Binding* binding : {&copy->normal, &copy->emergency}) {
    for (std::string_view* text : {&binding->path, &binding->identities}) {
      const char* start = end;
      end = std::copy(text->begin(), text->end(), end);
      *text = {start, end};
    }
  }
  return copy;
} catch (const std::bad_alloc&) {
  return nullptr;
}

char* UeStore::take(size_t lines) {
  const size_t size = lines * kLine;
  if (free_.size() <= lines) free_.resize(lines + 1);
  if (char* const memory = free_[lines]) {
    ASAN_UNPOISON_MEMORY_REGION(memory, size);
    free_[lines] = load<char*>(memory);
    return memory;
  }
  if (unused_.size() < size) {
    const size_t block_size = kFirstBlock << std::min(blocks_.size(), kMaxDoublings);
    std::unique_ptr<char, Free> block(static_cast<char*>(allocate_large(block_size)));
    unused_ = {blocks_.emplace_back(std::move(block)).get(), block_size};
  }
  return std::exchange(unused_, unused_.subspan(size)).data();
}

void UeStore::release(const UeRecord* record) {
  const size_t lines = lines_for(*record);
  auto* const memory = reinterpret_cast<char*>(const_cast<UeRecord*>(record));
  store(memory, std::exchange(free_[lines], memory));
  ASAN_POISON_MEMORY_REGION(memory, lines * kLine);
}

}  // namespace sosgate::control
