#include <fmt/format.h>
#include <libtorrent/torrent_info.hpp>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"
#include "client/cli/commands/commands.hpp"
#include "client/cli/display/display.hpp"
#include "client/cli/display/json.hpp"
#include "client/cli/display/terminal.hpp"
#include "client/engine/link_fetch.hpp"
#include "client/torrent/file_choice.hpp"

namespace plexus::client {
namespace {

std::string source_text(const Source& source) {
  std::string text;
  const auto field = [&](std::string_view label, std::string_view value) {
    if (!value.empty()) text += fmt::format("{:<14}{}\n", label, printable(value));
  };
  const auto& metadata = source.metadata;
  const auto files = metadata ? list_files(*metadata) : std::vector<ListedFile>();
  field("Name", source.name);
  field("Info-hash v1", source.hash_v1);
  field("Info-hash v2", source.hash_v2);
  if (metadata) {
    const choker::Bytes size = total_size(files);
    field("Size", fmt::format("{} ({})", format_size(size), format_count(size, "byte")));
    field("Pieces",
          fmt::format("{} of {}", metadata->num_pieces(), format_size(metadata->piece_length())));
    field("Private", metadata->priv() ? "yes" : "no");
    field("Comment", metadata->comment());
    field("Created by", metadata->creator());
  }
  for (const std::string& url : source.trackers) field("Tracker", url);
  for (const std::string& url : source.web_seeds) field("Web seed", url);
  field("Magnet", source.magnet());
  field("Files", metadata ? std::to_string(files.size()) : "unknown: a link does not list them");
  for (std::size_t i = 0; i < files.size(); ++i) {
    text += fmt::format("{:>6} {:>9}  {}\n", i + 1, format_size(files[i].size),
                        printable(files[i].path));
  }
  return text;
}

}  // namespace

void run_info(const std::string& source, const Options& options, bool json) {
  const Source loaded = load_one_source(source, options.for_fetching());
  print_result(json ? source_json(loaded) : source_text(loaded));
}

void run_verify(const std::string& source, const Options& options) {
  Source loaded = load_one_source(source, options.for_fetching());
  if (!loaded.metadata && !loaded.torrent_urls.empty()) {
    require_interface(options.route.interface);
    const NameGuard names(options.route);
    const auto blocked = std::make_shared<const BlockList>(read_block_lists(options.block_lists));
    loaded = fetch_linked_torrent(loaded, options.whole_route(), blocked, [] { return false; });
  }
  if (!loaded.metadata) {
    throw Failure(ExitCode::bad_input,
                  "a link has no piece hashes: verify needs the .torrent file");
  }
  const std::filesystem::path folder = std::filesystem::absolute(options.folder);
  const Metadata metadata = spelled_for(loaded.metadata, folder, false);
  const StoredFiles stored{folder, choose_files(metadata, options.files)};
  std::vector<FileFault> faults;
  {
    TaskProgress progress("checking " + loaded.name);
    faults = check_files(metadata, stored, [&](double share) {
      if (!options.quiet) progress.show(share);
    });
  }

  const std::string count = format_count(std::ssize(stored.files), "file");
  std::string text;
  for (const FileFault& fault : faults) {
    text += fmt::format("{}: {}{}\n", fault.kind, printable(fault.file.path),
                        fault.detail.empty() ? "" : " (" + fault.detail + ")");
  }
  if (faults.empty()) {
    text = fmt::format("whole: {} ({}, {})\n", printable(loaded.name), count,
                       format_size(total_size(stored.files)));
  }
  print_result(options.json ? faults_json(loaded, faults) : text);
  if (!faults.empty()) {
    const std::string hint =
        faults.size() == stored.files.size() ? stored.hint_at_other_folder() : "";
    throw Failure(ExitCode::other,
                  fmt::format("{}: {} of {} failed the check; {}", loaded.name, faults.size(),
                              count, hint.empty() ? "'plexus get' mends them" : hint));
  }
}

}  // namespace plexus::client
