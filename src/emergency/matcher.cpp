#include "sosgate/emergency/matcher.h"

#include <absl/strings/escaping.h>
#include <hs.h>

#include <array>
#include <cstring>
#include <new>
#include <numeric>

#include "sosgate/base/flat_table.h"
#include "sosgate/base/status.h"

namespace sosgate {
namespace {

// Anchored patterns become one small automaton, which scans a short key about twice as fast as the
// literal matcher does. But it is slower on long keys, and its compile time grows with the square
// of the set: a third of a second for 1,000 numbers, and 5 s for 5,000.
constexpr size_t kMaxAnchoredKeys = 1500;
constexpr size_t kLongestAnchoredKey = 15;

// A literal takes some 30 µs and 2 kB to compile. Hyperscan tells literals apart by their last
// eight bytes, `kEnd` included. Those that share them, as a domain's URIs do, are compiled in
// quadratic time, and tried one by one in a scan.
constexpr size_t kMaxLiterals = 20'000;
constexpr size_t kLiteralTail = 7;
constexpr size_t kMaxLiteralsAlike = 1000;

using Keys = std::span<const std::string_view>;

/// Ends each literal, so that few are found inside a longer key.
constexpr char kEnd = '\n';

bool suits_automaton(Keys keys) {
  return keys.size() <= kMaxAnchoredKeys &&
         std::all_of(keys.begin(), keys.end(),
                     [](std::string_view key) { return key.size() <= kLongestAnchoredKey; });
}

bool suits_literals(Keys keys) {
  if (keys.size() > kMaxLiterals) return false;
  FlatMap<std::string_view, size_t> alike;
  return std::all_of(keys.begin(), keys.end(), [&](std::string_view key) {
    return ++alike[key.substr(key.size() - std::min(key.size(), kLiteralTail))] <=
           kMaxLiteralsAlike;
  });
}

/// The greatest length at which sorted keys have `kMaxLiteralsAlike` stems at most.
size_t stem_size_for(Keys keys, std::span<const uint32_t> order) {
  std::array<size_t, Matcher::kMaxKeySize + 1> forks{};  // by what two neighbours have in common
  for (size_t n = 1; n < order.size(); ++n) {
    const std::string_view key = keys[order[n]];
    const auto* fork = std::ranges::mismatch(key, keys[order[n - 1]]).in1;
    ++forks[static_cast<size_t>(fork - key.begin())];
  }
  size_t size = 0;
  for (size_t stems = 1; size < Matcher::kMaxKeySize; ++size) {
    stems += forks[size];
    if (stems > kMaxLiteralsAlike) break;
  }
  return size;
}

std::string anchored_pattern(const std::string& key) {
  std::string pattern = "^";
  // Not by `absl::StrFormat`, which ends the process if memory runs out.
  for (const char c : key) pattern += "\\x" + absl::BytesToHexString({&c, 1});
  return pattern;
}

absl::StatusOr<hs_database_t*> compile_database(Keys keys, bool anchored, unsigned flag) {
  std::vector<std::string> patterns(keys.begin(), keys.end());
  std::vector<const char*> texts;
  std::vector<size_t> sizes;
  for (std::string& pattern : patterns) {
    pattern = anchored ? anchored_pattern(pattern) : pattern + kEnd;
    texts.push_back(pattern.c_str());
    sizes.push_back(pattern.size());
  }
  const auto count = static_cast<unsigned>(keys.size());
  const std::vector<unsigned> flags(count, flag);
  std::vector<unsigned> ids(count);
  std::iota(ids.begin(), ids.end(), 0);

  hs_database_t* database = nullptr;
  hs_compile_error_t* error = nullptr;
  const hs_error_t result =
      anchored ? hs_compile_multi(texts.data(), flags.data(), ids.data(), count, HS_MODE_BLOCK,
                                  nullptr, &database, &error)
               : hs_compile_lit_multi(texts.data(), flags.data(), ids.data(), sizes.data(), count,
                                      HS_MODE_BLOCK, nullptr, &database, &error);
  if (result == HS_SUCCESS) return database;
  // Hyperscan catches `bad_alloc`, and gives it no code of its own.
  if (std::strcmp(error->message, "Unable to allocate memory") == 0) throw std::bad_alloc();
  const absl::Status status = failure("Hyperscan cannot compile the lists: ", error->message);
  hs_free_compile_error(error);
  return status;
}

struct Search {
  const uint32_t* sizes;
  size_t size;
  uint32_t found = UINT32_MAX;
};

/// A pattern also matches inside a longer key; only one of the key's own size is the key.
int on_match(unsigned id, unsigned long long /*from*/, unsigned long long /*to*/,
             unsigned /*flags*/, void* context) {
  Search& search = *static_cast<Search*>(context);
  if (search.sizes[id] == search.size) search.found = id;
  return 0;
}

}  // namespace

void Matcher::Free::operator()(hs_database* database) const { hs_free_database(database); }
void Matcher::Free::operator()(hs_scratch* scratch) const { hs_free_scratch(scratch); }

absl::StatusOr<Matcher> Matcher::compile(Keys keys, size_t readers, Case letters) {
  Matcher matcher;
  if (keys.empty()) return matcher;
  matcher.anchored_ = suits_automaton(keys);
  std::vector<std::string_view> stems;
  if (!matcher.anchored_ && !suits_literals(keys)) {
    stems = matcher.cut_to_stems(keys);
    keys = stems;
  }
  SOSGATE_ASSIGN(
      hs_database_t* const database,
      compile_database(keys, matcher.anchored_, letters == Case::kAny ? HS_FLAG_CASELESS : 0));
  matcher.database_.reset(database);
  for (const std::string_view key : keys)
    matcher.sizes_.push_back(static_cast<uint32_t>(key.size()));
  for (size_t n = 0; n < readers; ++n) {
    hs_scratch_t* scratch = nullptr;
    if (hs_alloc_scratch(database, &scratch) != HS_SUCCESS) throw std::bad_alloc();
    matcher.scratches_.emplace_back(scratch);
  }
  return matcher;
}

std::vector<std::string_view> Matcher::cut_to_stems(Keys keys) {
  std::vector<uint32_t> order(keys.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](uint32_t a, uint32_t b) { return keys[a] < keys[b]; });
  stems_ = std::make_unique<Stems>();
  stems_->size = stem_size_for(keys, order);
  std::vector<std::string_view> stems;
  for (const uint32_t index : order) {
    const std::string_view key = keys[index];
    if (stems.empty() || stems.back() != key.substr(0, stems_->size)) {
      stems.push_back(key.substr(0, stems_->size));
      stems_->firsts.push_back(static_cast<uint32_t>(stems_->keys.size()));
    }
    stems_->keys.push_back(
        {static_cast<uint32_t>(stems_->text.size()), static_cast<uint32_t>(key.size()), index});
    stems_->text += key;
  }
  stems_->firsts.push_back(static_cast<uint32_t>(keys.size()));
  return stems;
}

std::optional<uint32_t> Matcher::confirm(std::string_view key, uint32_t stem) const {
  const auto text_of = [&](const Key& each) {
    return std::string_view(&stems_->text[each.offset], each.size);
  };
  const auto end = stems_->keys.begin() + stems_->firsts[stem + 1];
  const auto found = std::partition_point(stems_->keys.begin() + stems_->firsts[stem], end,
                                          [&](const Key& each) { return text_of(each) < key; });
  return found != end && text_of(*found) == key ? std::optional(found->index) : std::nullopt;
}

std::optional<uint32_t> Matcher::find(std::string_view key, size_t reader) const {
  if (anchored_) [[likely]] {
    return scan(key, key.size(), reader);
  }
  return find_literal(key, reader);
}

std::optional<uint32_t> Matcher::find_literal(std::string_view key, size_t reader) const {
  if (!database_ || key.size() > kMaxKeySize) return std::nullopt;
  const size_t size = stems_ ? std::min(key.size(), stems_->size) : key.size();
  std::array<char, kMaxKeySize + 1> text;
  *std::copy_n(key.begin(), size, text.begin()) = kEnd;
  const std::optional<uint32_t> found = scan({text.data(), size + 1}, size, reader);
  return found && stems_ ? confirm(key, *found) : found;
}

std::optional<uint32_t> Matcher::scan(std::string_view text, size_t key_size, size_t reader) const {
  Search search{sizes_.data(), key_size};
  hs_scan(database_.get(), text.data(), static_cast<unsigned>(text.size()), 0,
          scratches_[reader].get(), on_match, &search);
  return search.found == UINT32_MAX ? std::nullopt : std::optional(search.found);
}

}  // namespace sosgate
