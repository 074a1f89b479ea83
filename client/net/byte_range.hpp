// HTTP's Range header (RFC 9110, section 14).
#pragma once

#include <optional>
#include <string_view>

#include "choker/units.hpp"

namespace plexus::client {

struct ByteRange {
  choker::Bytes begin = 0;
  choker::Bytes end = 0;  // past the last

  friend bool operator==(const ByteRange&, const ByteRange&) = default;
};

// A header of another unit is to be ignored.
bool asks_for_bytes(std::string_view header);
// Several ranges become the one that covers them. Empty if the header is malformed, or asks for
// no byte of a file of that size.
std::optional<ByteRange> parse_byte_range(std::string_view header, choker::Bytes size);

}  // namespace plexus::client
