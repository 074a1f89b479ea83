#pragma once

#include <atomic>
#include <filesystem>

#include "lab/swarm/program.hpp"
#include "lab/system/process.hpp"

namespace plexus::lab {

// The folder of a client that keeps real files: its torrents, and its data as the plan has it
// start.
class PeerFiles {
 public:
  explicit PeerFiles(const ProgramSetup& setup);

  [[nodiscard]] const std::filesystem::path& folder() const { return folder_.path(); }
  [[nodiscard]] const std::vector<std::string>& torrents() const { return torrents_; }
  [[nodiscard]] Bytes held_at_start() const { return held_at_start_; }

  // As the client tells it. Less than before is taken for a check that is still under way.
  void note_held(Bytes held);
  void note_pieces(int pieces) { note_held(pieces * shape_.piece_size); }
  [[nodiscard]] const Holdings& holdings() const { return holdings_; }
  // Any thread may ask this.
  [[nodiscard]] bool complete() const { return complete_; }
  // Once the client has ended: throws if it finished with a wrong piece.
  void verify() const;

 private:
  void write_pieces(const choker::TorrentShape& shape,
                    const std::vector<choker::PieceIndex>& pieces);

  choker::TorrentShape shape_;  // of its first torrent; only a seed has more
  TemporaryFolder folder_;
  std::vector<std::string> torrents_;
  Bytes held_at_start_ = 0;
  Holdings holdings_;
  std::atomic<bool> complete_;
};

}  // namespace plexus::lab
