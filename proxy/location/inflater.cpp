#include "proxy/location/inflater.h"

#define ZLIB_CONST
#include <zlib.h>

#include <array>

#include "sosgate/sip/values.h"

namespace sosgate::proxy {
namespace {

constexpr int kZlibOrGzip = MAX_WBITS + 32;
/// Some senders leave out the wrapper that `deflate` calls for (RFC 9110 §8.4.1.2).
constexpr int kBareDeflate = -MAX_WBITS;

}  // namespace

std::optional<std::string> Inflater::undo(std::string_view codings, std::string_view bytes) {
  std::optional<std::string> plain(bytes);
  // Each stream tells its own format, so their order does not matter.
  while (plain && !codings.empty()) {
    const std::string_view coding = sip::take_value(codings);
    if (coding.empty() || sip::is_keyword(coding, "identity")) continue;
    const bool is_deflate = sip::is_keyword(coding, "deflate");
    if (!is_deflate && !sip::is_keyword(coding, "gzip") && !sip::is_keyword(coding, "x-gzip"))
      return std::nullopt;
    const std::string packed = *std::move(plain);
    plain = inflated(packed, kZlibOrGzip);
    if (!plain && is_deflate) plain = inflated(packed, kBareDeflate);
  }
  return plain;
}

std::optional<std::string> Inflater::inflated(std::string_view bytes, int window_bits) {
  z_stream stream{.next_in = reinterpret_cast<const Bytef*>(bytes.data()),
                  .avail_in = static_cast<uInt>(bytes.size())};
  if (inflateInit2(&stream, window_bits) != Z_OK) return std::nullopt;
  std::string plain;
  std::array<char, 4096> piece{};
  int result = Z_OK;
  while (result == Z_OK && left_ != 0) {
    const size_t room = std::min(piece.size(), left_);
    stream.next_out = reinterpret_cast<Bytef*>(piece.data());
    stream.avail_out = static_cast<uInt>(room);
    result = inflate(&stream, Z_NO_FLUSH);
    plain.append(piece.data(), room - stream.avail_out);
    left_ -= room - stream.avail_out;
  }
  inflateEnd(&stream);
  if (plain.empty()) return std::nullopt;
  is_whole_ &= result == Z_STREAM_END;
  return plain;
}

}  // namespace sosgate::proxy
