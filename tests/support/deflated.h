#pragma once

#include <zlib.h>

#include <string>

namespace sosgate::test {

// As zlib's `windowBits`.
inline constexpr int kZlib = MAX_WBITS;
inline constexpr int kGzip = MAX_WBITS + 16;
inline constexpr int kBare = -MAX_WBITS;

inline std::string deflated(std::string plain, int format) {
  z_stream stream{};
  deflateInit2(&stream, Z_BEST_COMPRESSION, Z_DEFLATED, format, 8, Z_DEFAULT_STRATEGY);
  std::string packed(deflateBound(&stream, plain.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(plain.data());
  stream.avail_in = static_cast<uInt>(plain.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

}  // namespace sosgate::test
