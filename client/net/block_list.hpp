// Addresses that we have nothing to do with. docs/network.md has the formats.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "choker/address.hpp"
#include "choker/units.hpp"

namespace plexus::client {

inline constexpr choker::Bytes largest_block_list = 128 * choker::mib;  // unpacked

// Both ends belong to it. It is all IPv4 or all IPv6.
struct AddressRange {
  choker::Address first;
  choker::Address last;

  friend auto operator<=>(const AddressRange&, const AddressRange&) = default;
};

class BlockList {
 public:
  BlockList() = default;
  explicit BlockList(std::vector<AddressRange> ranges);

  [[nodiscard]] bool blocks(const choker::Address& address) const;
  // In order, and apart from each other.
  [[nodiscard]] const std::vector<AddressRange>& ranges() const { return ranges_; }

 private:
  std::vector<AddressRange> ranges_;
};

// These throw Failure (bad_input), naming the list and the line.
std::vector<AddressRange> parse_block_list(std::string_view content, const std::string& label);
BlockList read_block_lists(const std::vector<std::filesystem::path>& files);

}  // namespace plexus::client
