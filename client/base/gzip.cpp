#include "client/base/gzip.hpp"

#include <array>
#include <memory>

#include <zlib.h>

#include "client/base/failure.hpp"
#include "client/base/quantities.hpp"

namespace plexus::client {
namespace {

constexpr int gzip_only = MAX_WBITS + 16;

z_stream stream_of(std::string_view bytes) {
  return {.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data())),
          .avail_in = static_cast<uInt>(bytes.size())};
}

}  // namespace

std::string gzip(std::string_view bytes) {
  constexpr int usual_memory_level = 8;
  z_stream stream = stream_of(bytes);
  if (deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, gzip_only, usual_memory_level,
                   Z_DEFAULT_STRATEGY) != Z_OK) {
    throw std::bad_alloc();
  }
  const std::unique_ptr<z_stream, int (*)(z_stream*)> ending(&stream, deflateEnd);
  std::string packed(deflateBound(&stream, bytes.size()), 0);
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  deflate(&stream, Z_FINISH);  // which cannot fail with that much room
  packed.resize(stream.total_out);
  return packed;
}

std::string gunzip(std::string_view bytes, const std::string& label, choker::Bytes limit) {
  z_stream stream = stream_of(bytes);
  if (inflateInit2(&stream, gzip_only) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> ending(&stream, inflateEnd);

  std::string plain;
  std::array<char, 64 * choker::kib> buffer;
  while (true) {
    stream.next_out = reinterpret_cast<Bytef*>(buffer.data());
    stream.avail_out = buffer.size();
    const int result = inflate(&stream, Z_NO_FLUSH);
    if (result != Z_OK && result != Z_STREAM_END) {
      throw Failure(ExitCode::bad_input, label + " is a gzip file that is " +
                                             (result == Z_BUF_ERROR ? "cut short" : "damaged"));
    }
    const std::size_t count = buffer.size() - stream.avail_out;
    if (static_cast<choker::Bytes>(plain.size() + count) > limit) {
      throw Failure(ExitCode::bad_input,
                    label + " unpacks to more than the limit of " + format_size(limit));
    }
    plain.append(buffer.data(), count);
    if (result != Z_STREAM_END) continue;
    // Files that were joined with cat are one file.
    if (!is_gzip(bytes.substr(bytes.size() - stream.avail_in))) return plain;
    inflateReset(&stream);
  }
}

}  // namespace plexus::client
