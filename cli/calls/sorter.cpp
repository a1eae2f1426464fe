#include "cli/calls/sorter.h"

#include <fcntl.h>

#include <algorithm>
#include <cstdlib>

#include "control/byte_queue.h"
#include "sosgate/base/bytes.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

/// An item is this, its key and its value.
struct Sizes {
  uint32_t key;
  uint32_t value;

  size_t whole() const { return sizeof(Sizes) + key + value; }
};

std::string_view key_at(const char* item) { return {item + sizeof(Sizes), load<Sizes>(item).key}; }
std::string_view value_at(const char* item) {
  return {key_at(item).end(), load<Sizes>(item).value};
}

std::string temporary_folder() {
  const char* named = secure_getenv("TMPDIR");
  return named != nullptr && *named != '\0' ? named : "/tmp";
}

absl::Status temporary_file_failed(int error) {
  return failure("cannot sort the calls in ", temporary_folder(), ": ", system_error_text(error),
                 "; set TMPDIR to a folder with room");
}

bool write_all(const Descriptor& file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t size = write(file.get(), bytes.data(), bytes.size());
    if (size < 0) return false;
    bytes.remove_prefix(static_cast<size_t>(size));
  }
  return true;
}

constexpr size_t kBlockBytes = 64 << 10;

}  // namespace

/// Reads one run.
class Sorter::Cursor {
 public:
  Cursor(int file, Run run) : file_(file), rest_(run) {}

  /// False at the run's end, or after an error.
  bool next() {
    at_ += std::exchange(size_, 0);
    if (!have(sizeof(Sizes))) return false;
    size_ = load<Sizes>(item()).whole();
    return have(size_);
  }
  const char* item() const { return &block_[at_]; }
  bool is_exhausted() const { return rest_.begin == rest_.end; }

 private:
  bool have(size_t size) {
    if (block_.size() - at_ >= size) return true;
    block_.erase(0, std::exchange(at_, 0));
    const size_t kept = block_.size();
    const off_t wanted =
        std::min(static_cast<off_t>(std::max(size, kBlockBytes)), rest_.end - rest_.begin);
    block_.resize(kept + static_cast<size_t>(wanted));
    if (pread(file_, &block_[kept], block_.size() - kept, rest_.begin) != wanted) return false;
    rest_.begin += wanted;
    return block_.size() >= size;
  }

  int file_;
  Run rest_;
  std::string block_;
  size_t at_ = 0;
  size_t size_ = 0;
};

void Sorter::add(std::string_view key, std::string_view value) {
  const Sizes sizes{static_cast<uint32_t>(key.size()), static_cast<uint32_t>(value.size())};
  if (items_.size() + sizes.whole() > run_bytes_ && !items_.empty()) spill();
  items_.reserve(run_bytes_);
  order_.push_back(static_cast<uint32_t>(items_.size()));
  items_.append(control::bytes_of(sizes)).append(key).append(value);
}

void Sorter::sort() {
  std::ranges::stable_sort(order_, {}, [this](uint32_t at) { return key_at(&items_[at]); });
}

void Sorter::spill() {
  if (!file_ && status_.ok()) {
    std::string name = temporary_folder() + "/sosgate-XXXXXX";
    file_ = Descriptor(mkostemp(name.data(), O_CLOEXEC));
    if (!file_ || unlink(name.c_str()) != 0) status_ = temporary_file_failed(errno);
  }
  sort();
  std::string block;
  for (size_t n = 0; n < order_.size() && status_.ok(); ++n) {
    const char* const item = &items_[order_[n]];
    block.append(item, load<Sizes>(item).whole());
    if (block.size() < kBlockBytes && n + 1 < order_.size()) continue;
    if (!write_all(file_, block)) status_ = temporary_file_failed(errno);
    block.clear();
  }
  const off_t begin = runs_.empty() ? 0 : runs_.back().end;
  runs_.push_back({begin, begin + static_cast<off_t>(items_.size())});
  items_.clear();
  order_.clear();
}

absl::Status Sorter::for_each(const std::function<void(std::string_view value)>& visit) {
  if (runs_.empty()) {
    sort();
    for (const uint32_t at : order_) visit(value_at(&items_[at]));
    return absl::OkStatus();
  }
  if (!items_.empty()) spill();
  items_.shrink_to_fit();
  SOSGATE_TRY(status_);
  std::vector<Cursor> cursors;
  cursors.reserve(runs_.size());
  std::vector<Cursor*> heap;
  const auto is_later = [](const Cursor* a, const Cursor* b) {
    const int order = key_at(a->item()).compare(key_at(b->item()));
    return order != 0 ? order > 0 : a > b;
  };
  const auto enter = [&](Cursor* cursor) {
    if (!cursor->next()) return;
    heap.push_back(cursor);
    std::ranges::push_heap(heap, is_later);
  };
  for (const Run& run : runs_) enter(&cursors.emplace_back(file_.get(), run));
  while (!heap.empty()) {
    std::ranges::pop_heap(heap, is_later);
    Cursor* const first = heap.back();
    heap.pop_back();
    visit(value_at(first->item()));
    enter(first);
  }
  return std::ranges::all_of(cursors, &Cursor::is_exhausted) ? absl::OkStatus()
                                                             : temporary_file_failed(EIO);
}

std::string& append_key(std::string& key, std::string_view text) {
  return key.append(text) += '\0';
}

std::string& append_key(std::string& key, uint64_t number) {
  return key.append(control::bytes_of(__builtin_bswap64(number)));
}

}  // namespace sosgate::cli
