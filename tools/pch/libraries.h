// The headers that take most of the compile time. The development build precompiles them.
#include <absl/container/flat_hash_map.h>
#include <absl/container/node_hash_map.h>
#include <absl/status/statusor.h>
#include <absl/strings/str_format.h>
#include <immintrin.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <chrono>
#include <functional>
#include <future>
#include <list>
#include <map>
#include <memory>
#include <random>
#include <set>
#include <span>
#include <thread>
