#include "lab/swarm/peer_files.hpp"

#include <algorithm>
#include <fstream>
#include <stdexcept>

#include <fmt/format.h>

#include "client/base/files.hpp"

namespace plexus::lab {

PeerFiles::PeerFiles(const ProgramSetup& setup)
    : shape_(setup.plan.shape(setup.torrent_files.begin()->first)) {
  const auto pieces = setup.plan.starting_pieces(setup.peer);
  for (const auto& [torrent, file] : setup.torrent_files) {
    torrents_.push_back(folder_ / fmt::format("{}.torrent", torrent));
    client::write_atomically(torrents_.back(), file);
    if (!pieces.empty()) write_pieces(setup.plan.shape(torrent), pieces);
  }
  for (const choker::PieceIndex piece : pieces) held_at_start_ += shape_.size_of(piece);
  holdings_.held = held_at_start_;
  complete_ = held_at_start_ == shape_.size;
}

void PeerFiles::write_pieces(const choker::TorrentShape& shape,
                             const std::vector<choker::PieceIndex>& pieces) {
  const std::filesystem::path path = folder_ / content_name(shape);
  std::ofstream file(path, std::ios::binary);
  for (const choker::PieceIndex piece : pieces) {
    std::vector<char> bytes(shape.size_of(piece));
    fill_content(shape.key, piece * shape.piece_size, bytes);
    file.seekp(piece * shape.piece_size).write(bytes.data(), std::ssize(bytes));
  }
  if (!file.flush()) client::fail_on_disk("write", path, errno);
  std::filesystem::resize_file(path, shape.size);
}

void PeerFiles::note_held(Bytes held) {
  held = std::min(held, shape_.size);
  if (held <= holdings_.held) return;
  holdings_.held = held;
  if (!holdings_.first_piece) holdings_.first_piece = Clock::now();
  complete_ = held == shape_.size;
  if (complete_) holdings_.finished = Clock::now();
}

void PeerFiles::verify() const {
  if (!holdings_.finished) return;
  std::ifstream file(folder_ / content_name(shape_), std::ios::binary);
  for (choker::PieceIndex piece = 0; piece < shape_.pieces; ++piece) {
    std::vector<char> bytes(shape_.size_of(piece));
    if (!file.read(bytes.data(), std::ssize(bytes)) ||
        !is_content(shape_.key, piece * shape_.piece_size, bytes)) {
      throw std::runtime_error(fmt::format("it finished with piece {} wrong", piece));
    }
  }
}

}  // namespace plexus::lab
