#include <algorithm>
#include <bit>
#include <cerrno>
#include <set>

#include <fmt/core.h>
#include <libtorrent/bencode.hpp>
#include <libtorrent/create_torrent.hpp>
#include <libtorrent/settings_pack.hpp>
#include <unistd.h>

#include "client/commands/commands.hpp"
#include "client/display/display.hpp"
#include "client/display/json.hpp"
#include "client/display/terminal.hpp"
#include "client/failure.hpp"
#include "client/files.hpp"
#include "client/text.hpp"

namespace plexus::client {
namespace {

namespace fs = std::filesystem;

// Follows symbolic links, and lists in order of name so that equal content gives an equal hash.
class ContentWalk {
 public:
  ContentWalk(fs::path parent, fs::path output)
      : parent_(std::move(parent)), output_(std::move(output)) {}

  void add(const fs::path& name) {
    const fs::path path = parent_ / name;
    std::error_code error;
    const fs::file_status status = fs::status(path, error);
    if (fs::equivalent(path, output_, error)) return;
    if (!fs::is_regular_file(status) && !fs::is_directory(status)) {
      return print_diagnostic("plexus: warning: left out " + quote(name.native()) +
                              ", which is neither a file nor a folder");
    }
    if (::access(path.c_str(), R_OK) != 0) fail_on_disk("read", path, errno);
    if (fs::is_directory(status)) return add_folder(name);
    const bool executable = (status.permissions() & fs::perms::owner_exec) != fs::perms::none;
    storage.add_file(name, static_cast<choker::Bytes>(fs::file_size(path)),
                     executable ? lt::file_storage::flag_executable : lt::file_flags_t());
    paths.insert(name);
  }

  lt::file_storage storage;
  std::set<std::string> paths;

 private:
  void add_folder(const fs::path& name) {
    const fs::path real = fs::canonical(parent_ / name);
    if (!ancestors_.insert(real).second) {
      throw Failure(ExitCode::bad_input, quote(name.native()) + " links to a folder that holds it");
    }
    std::set<fs::path> children;
    for (const auto& entry : fs::directory_iterator(real)) children.insert(entry.path().filename());
    for (const fs::path& child : children) add(name / child);
    ancestors_.erase(real);
  }

  fs::path parent_;
  fs::path output_;
  std::set<fs::path> ancestors_;
};

int parse_piece_size(const std::string& text) {
  if (text.empty()) return 0;
  const choker::Bytes size = parse_size(text);
  if (size < choker::block_size || size > 128 * choker::mib ||
      !std::has_single_bit(static_cast<std::uint64_t>(size))) {
    throw Failure(ExitCode::usage, quote(text) + " is not a power of two from 16K to 128M");
  }
  return static_cast<int>(size);
}

template <typename Parse>
auto as_option(std::string_view name, Parse parse) {
  try {
    return parse();
  } catch (const Failure& failure) {
    throw Failure(ExitCode::usage, fmt::format("{}: {}", name, failure.what()));
  }
}

// Before the hashing, which may take long.
void check_output(const fs::path& output) {
  if (output == "-") return;
  std::error_code error;
  if (fs::is_other(output, error)) return;
  if (fs::is_directory(output, error)) fail_on_disk("write", output, EISDIR);
  const fs::path folder = output.has_parent_path() ? output.parent_path() : ".";
  if (::access(folder.c_str(), W_OK) != 0) fail_on_disk("write", output, errno);
  if (!fs::exists(output, error) || fs::is_empty(output, error)) return;
  try {
    if (decode_sources(read_file(output, largest_torrent_file), "").at(0).metadata) return;
  } catch (const Failure&) {  // refused below
  }
  throw Failure(ExitCode::usage,
                output.string() + " exists and is not a torrent, so it is not replaced");
}

// "." and "folder/" have no last name of their own, and a link keeps the name it was given by.
fs::path named_content(const fs::path& given) {
  std::error_code error;
  if (!fs::exists(given, error)) {
    throw Failure(error ? ExitCode::disk : ExitCode::bad_input,
                  fmt::format("cannot read {}: {}", given.string(),
                              error ? error.message() : "No such file or directory"));
  }
  fs::path path = fs::absolute(given);
  if (!path.has_filename()) path = path.parent_path();
  if (path.filename() == "." || path.filename() == "..") path = fs::canonical(path);
  if (!path.has_filename()) throw Failure(ExitCode::usage, "a torrent of / would have no name");
  return path;
}

void hash_content(lt::create_torrent& torrent, const fs::path& content) {
  lt::settings_pack settings = lt::default_settings();
  hash_on_all_cores(settings);
  TaskProgress progress("hashing " + content.filename().string());
  const auto show = [&](lt::piece_index_t piece) {
    progress.show(static_cast<int>(piece) / static_cast<double>(torrent.num_pieces()));
  };
  lt::error_code error;
  lt::set_piece_hashes(torrent, content.parent_path(), settings, show, error);
  if (error)
    throw Failure(ExitCode::disk, "cannot read " + content.string() + ": " + error.message());
}

// Clients clean a torrent's names, and would then look for such a file under another.
void warn_of_changed_names(std::set<std::string> paths, const Source& made) {
  for (const ListedFile& file : list_files(*made.metadata)) paths.erase(file.path);
  for (const std::string& path : paths) {
    print_diagnostic("plexus: warning: " + quote(path) +
                     " cannot be seeded under this name: it is over 240 bytes, is not UTF-8, or "
                     "holds a backslash or a control character");
  }
}

}  // namespace

void run_create(const CreateOptions& options) {
  const int piece_size =
      as_option("--piece-size", [&] { return parse_piece_size(options.piece_size); });
  const fs::path content = named_content(options.content);
  check_output(options.output);
  ContentWalk walk(content.parent_path(), options.output);
  walk.add(content.filename());
  if (walk.storage.total_size() == 0) {
    throw Failure(ExitCode::bad_input, options.content.string() + " holds no data to share");
  }
  if (piece_size != 0 && walk.storage.total_size() / piece_size >= most_pieces) {
    throw Failure(ExitCode::usage, fmt::format("--piece-size gives over {} pieces", most_pieces));
  }

  lt::create_torrent torrent(walk.storage, piece_size,
                             options.format == "v1"   ? lt::create_torrent::v1_only
                             : options.format == "v2" ? lt::create_torrent::v2_only
                                                      : lt::create_flags_t());
  int tier = 0;
  for (const std::string& url : options.trackers) {
    torrent.add_tracker(as_option("--tracker",
                                  [&] {
                                    return checked_url(url, {"http", "https", "udp"});
                                  }),
                        tier++);
  }
  for (const std::string& url : options.web_seeds) {
    torrent.add_url_seed(as_option("--web-seed", [&] {
      return checked_url(url, {"http", "https"});
    }));
  }
  torrent.set_comment(options.comment.c_str());
  torrent.set_creator("Plexus " PLEXUS_VERSION);
  torrent.set_priv(options.is_private);
  hash_content(torrent, content);

  std::string bytes;
  lt::bencode(std::back_inserter(bytes), torrent.generate());
  const Source made = decode_sources(bytes, "the new torrent").at(0);
  warn_of_changed_names(std::move(walk.paths), made);
  if (options.output == "-") return print_result(bytes);
  write_atomically(options.output, bytes);
  print_result(options.json ? source_json(made) : made.magnet() + "\n");
}

}  // namespace plexus::client
