#include "client/net/byte_range.hpp"

#include <algorithm>
#include <charconv>
#include <limits>

#include "client/base/text.hpp"

namespace plexus::client {
namespace {

constexpr std::string_view range_unit = "bytes=";
constexpr choker::Bytes beyond_any_file = std::numeric_limits<choker::Bytes>::max() - 1;

std::optional<choker::Bytes> byte_position(std::string_view digits) {
  if (digits.empty() || digits.find_first_not_of("0123456789") != std::string_view::npos) return {};
  choker::Bytes position = beyond_any_file;  // which stays if the number is too large
  std::from_chars(digits.data(), digits.data() + digits.size(), position);
  return std::min(position, beyond_any_file);
}

// It may be empty or lie past the end.
std::optional<ByteRange> one_byte_range(std::string_view text, choker::Bytes size) {
  const std::size_t dash = text.find('-');
  if (dash == std::string_view::npos) return {};
  const auto first = byte_position(text.substr(0, dash));
  const auto last =
      dash + 1 == text.size() ? beyond_any_file : byte_position(text.substr(dash + 1));
  if (!last || text == "-") return {};
  if (dash == 0) return ByteRange{size - std::min(*last, size), size};
  if (!first || *first > *last) return {};
  return ByteRange{*first, std::min(*last + 1, size)};
}

}  // namespace

bool asks_for_bytes(std::string_view header) { return lower_case(header).starts_with(range_unit); }

std::optional<ByteRange> parse_byte_range(std::string_view header, choker::Bytes size) {
  if (!asks_for_bytes(header)) return {};
  ByteRange cover{size, 0};
  for (const std::string& text : split(std::string(header.substr(range_unit.size())), ',')) {
    const auto range = one_byte_range(trim(text), size);
    if (!range) return {};
    if (range->begin >= range->end) continue;
    cover = {std::min(cover.begin, range->begin), std::max(cover.end, range->end)};
  }
  return cover.begin < cover.end ? std::optional(cover) : std::nullopt;
}

}  // namespace plexus::client
