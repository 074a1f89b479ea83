#include "tests/downloads/download.hpp"

#include <csignal>

namespace plexus::test {

Download::Download(Workspace& space, Way way, const std::string& source, const Arguments& options,
                   const std::vector<int>& unchosen, int files) {
  if (way == Way::get) {
    Arguments command = Arguments{"get", source, "-d", "copy"} + options;
    for (int file = 0; file < files; ++file) {
      if (std::ranges::count(unchosen, file) == 0)
        command = command + Arguments{"--files", std::to_string(file + 1)};
    }
    get_.emplace(space.start(command));
    return;
  }
  Json arguments{{"filename", source.starts_with("magnet:") ? source : (space / source).string()}};
  if (!unchosen.empty()) arguments["files-unwanted"] = unchosen;
  daemon_.emplace(space, options).call("torrent-add", arguments);
}

int Download::finish() {
  if (get_) return get_->finish();
  daemon_->await(1, "status", seeding);
  return process().stop(SIGTERM);
}

void Download::await_told(const std::string& event, const std::string& text) {
  process().await(event, [&](const Json& line) { return contains(line["message"], text); });
  CHECK(eventually([&] { return contains(process().errors(), text); }));
  if (daemon_) CHECK(eventually([&] { return contains(daemon_->get(1, "errorString"), text); }));
}

std::string torrent_file(const Workspace& space, const MadeTorrent& torrent) {
  write_file(space / "made.torrent", torrent.bytes());
  return "made.torrent";
}

MadeTorrent three_files() {
  return {.files = {{{"film"}, random_bytes(300'001, 1)},
                    {{"notes"}, random_bytes(2'000, 2)},
                    {{"inner", "tail"}, random_bytes(100'000, 3)}}};
}

}  // namespace plexus::test
