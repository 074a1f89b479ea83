#include "client/base/gzip.hpp"

#include <array>
#include <memory>

#include <zlib.h>

#include "client/base/failure.hpp"
#include "client/base/quantities.hpp"

namespace plexus::client {

std::string gunzip(std::string_view bytes, const std::string& label, choker::Bytes limit) {
  constexpr int gzip_only = MAX_WBITS + 16;
  z_stream stream{.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data())),
                  .avail_in = static_cast<uInt>(bytes.size())};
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
