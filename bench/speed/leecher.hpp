// A peer that only downloads, and costs so little that the seed sets the pace. Fifty real clients
// would take the cores from the seed, and would serve each other.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "bench/speed/stage.hpp"

namespace plexus::bench {

struct Content {
  explicit Content(const Stage& stage);

  std::string bytes;
  std::string info_hash;
  std::uint32_t piece_size = 0;
};

class Leecher {
 public:
  // Returns once the seed has said that it has pieces, dialling anew until then. Each number has an
  // address of its own. Both calls throw once the deadline has passed.
  Leecher(const Content& content, int number, Clock::time_point deadline);

  // Takes every block, and throws at a wrong one.
  void download();

 private:
  bool greet();
  // Empty once the connection has closed.
  std::string_view take(std::size_t size);
  std::string_view next_message();
  void ask_for_more();
  void accept_block(std::string_view message);

  enum class Block : std::uint8_t { wanted, asked, held };

  const Content& content_;
  int number_;
  Clock::time_point deadline_;
  client::Descriptor socket_;
  std::vector<char> input_ = std::vector<char>(256 * choker::kib);
  std::string_view unread_;
  std::string output_;
  std::vector<Block> blocks_;
  std::size_t next_ = 0;
  std::size_t asked_ = 0;
  std::size_t held_ = 0;
};

}  // namespace plexus::bench
