// Addresses that we have nothing to do with. docs/network.md has the formats.
#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <shared_mutex>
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

// ADDRESS, FIRST-LAST or ADDRESS/BITS.
std::optional<AddressRange> read_address_range(std::string_view text);

class BlockList {
 public:
  BlockList() = default;
  explicit BlockList(std::vector<AddressRange> ranges);

  // Any thread may ask, even during replace().
  [[nodiscard]] bool blocks(const choker::Address& address) const;
  void replace(BlockList other);
  // In order, and apart from each other. For the thread that replaces them.
  [[nodiscard]] const std::vector<AddressRange>& ranges() const { return ranges_; }

 private:
  std::vector<AddressRange> ranges_;
  std::unique_ptr<std::shared_mutex> mutex_ = std::make_unique<std::shared_mutex>();
};

// A list that somebody else keeps cannot be mended by the user. It may be empty, and a line that is
// no rule is skipped unless all are like that.
enum class ListKeeper : std::uint8_t { user, other };

// These throw Failure (bad_input), naming the list and the line.
std::vector<AddressRange> parse_block_list(std::string_view content, const std::string& label,
                                           ListKeeper keeper = ListKeeper::user);
BlockList read_block_lists(const std::vector<std::filesystem::path>& files);

}  // namespace plexus::client
