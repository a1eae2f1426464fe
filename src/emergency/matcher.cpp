#include "sosgate/emergency/matcher.h"

#include <absl/strings/str_format.h>
#include <hs.h>

#include <array>
#include <numeric>

#include "sosgate/base/status.h"

namespace sosgate {
namespace {

// Anchored patterns become one small automaton, which scans a short key about twice as fast as the
// literal matcher does. But it is slower on long keys, and its compile time grows with the square
// of the set: a third of a second for 1,000 numbers, and 5 s for 5,000.
constexpr size_t kMaxAnchoredKeys = 1500;
constexpr size_t kLongestAnchoredKey = 15;

/// Ends each literal, so that few are found inside a longer key.
constexpr char kEnd = '\n';

bool suits_automaton(const std::vector<std::string>& keys) {
  return keys.size() <= kMaxAnchoredKeys &&
         std::all_of(keys.begin(), keys.end(),
                     [](const std::string& key) { return key.size() <= kLongestAnchoredKey; });
}

std::string anchored_pattern(const std::string& key) {
  std::string pattern = "^";
  for (const char c : key) absl::StrAppendFormat(&pattern, "\\x%02x", static_cast<uint8_t>(c));
  return pattern;
}

absl::StatusOr<hs_database_t*> compile_database(const std::vector<std::string>& keys, bool anchored,
                                                unsigned flag) {
  std::vector<std::string> patterns = keys;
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

absl::StatusOr<Matcher> Matcher::compile(const std::vector<std::string>& keys, size_t readers,
                                         MessageContext letters) {
  Matcher matcher;
  if (keys.empty()) return matcher;
  matcher.anchored_ = suits_automaton(keys);
  SOSGATE_ASSIGN(hs_database_t* const database,
                 compile_database(keys, matcher.anchored_,
                                  letters == MessageContext::kAny ? HS_FLAG_CASELESS : 0));
  matcher.database_.reset(database);
  for (const std::string& key : keys) matcher.sizes_.push_back(static_cast<uint32_t>(key.size()));
  for (size_t n = 0; n < readers; ++n) {
    hs_scratch_t* scratch = nullptr;
    if (hs_alloc_scratch(database, &scratch) != HS_SUCCESS) {
      return failure("no memory for Hyperscan's scratch space");
    }
    matcher.scratches_.emplace_back(scratch);
  }
  return matcher;
}

std::optional<uint32_t> Matcher::find(std::string_view key, size_t reader) const {
  if (anchored_) [[likely]] {
    return scan(key, key.size(), reader);
  }
  return find_literal(key, reader);
}

std::optional<uint32_t> Matcher::find_literal(std::string_view key, size_t reader) const {
  if (!database_ || key.size() > kMaxKeySize) return std::nullopt;
  std::array<char, kMaxKeySize + 1> text;
  *std::copy(key.begin(), key.end(), text.begin()) = kEnd;
  return scan({text.data(), key.size() + 1}, key.size(), reader);
}

std::optional<uint32_t> Matcher::scan(std::string_view text, size_t key_size, size_t reader) const {
  Search search{sizes_.data(), key_size};
  hs_scan(database_.get(), text.data(), static_cast<unsigned>(text.size()), 0,
          scratches_[reader].get(), on_match, &search);
  return search.found == UINT32_MAX ? std::nullopt : std::optional(search.found);
}

}  // namespace sosgate
