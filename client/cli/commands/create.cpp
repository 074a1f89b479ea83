#include <bit>
#include <cerrno>

#include <fmt/format.h>
#include <libtorrent/bencode.hpp>
#include <libtorrent/create_torrent.hpp>
#include <libtorrent/settings_pack.hpp>
#include <unistd.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/cli/commands/commands.hpp"
#include "client/cli/commands/content_walk.hpp"
#include "client/cli/display/display.hpp"
#include "client/cli/display/json.hpp"
#include "client/cli/display/terminal.hpp"

namespace plexus::client {
namespace {

namespace fs = std::filesystem;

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

// Modes are left out unless asked for: they differ between copies of the same content.
lt::file_storage list_content(const fs::path& content, const CreateOptions& options) {
  const auto [files, warnings] = walk_content(content, options.output, options.excluded);
  for (const std::string& warning : warnings) print_diagnostic("plexus: warning: " + warning);
  lt::file_storage storage;
  for (const ContentFile& file : files) {
    const bool marked = options.keep_attributes && file.executable;
    storage.add_file(file.path, file.size,
                     marked ? lt::file_storage::flag_executable : lt::file_flags_t());
  }
  return storage;
}

// The torrent refers to the storage.
lt::create_torrent start_torrent(lt::file_storage& storage, int piece_size,
                                 const std::string& format) {
  const lt::file_index_t first(0);
  const std::string name = storage.name();
  // libtorrent would take a backslash in a lone file's name for the end of a folder's.
  const bool is_lone_file = storage.file_path(first) == name;
  if (is_lone_file) storage.rename_file(first, "file");
  lt::create_torrent torrent(storage, piece_size,
                             format == "v1"   ? lt::create_torrent::v1_only
                             : format == "v2" ? lt::create_torrent::v2_only
                                              : lt::create_flags_t());
  if (is_lone_file) storage.rename_file(first, name);
  return torrent;
}

}  // namespace

void run_create(const CreateOptions& options) {
  const int piece_size =
      as_option("--piece-size", [&] { return parse_piece_size(options.piece_size); });
  const fs::path content = named_content(options.content);
  check_output(options.output);
  lt::file_storage storage = list_content(content, options);
  if (storage.total_size() == 0) {
    throw Failure(ExitCode::bad_input, options.content.string() + " holds no data to share");
  }
  if (piece_size != 0 && storage.total_size() / piece_size >= most_pieces) {
    throw Failure(ExitCode::usage, fmt::format("--piece-size gives over {} pieces", most_pieces));
  }

  lt::create_torrent torrent = start_torrent(storage, piece_size, options.format);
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

  lt::entry whole = torrent.generate();
  if (!options.source.empty()) whole["info"]["source"] = options.source;
  std::string bytes;
  lt::bencode(std::back_inserter(bytes), whole);
  const Source made = decode_sources(bytes, "the new torrent").at(0);
  if (options.output == "-") return print_result(bytes);
  write_atomically(options.output, bytes);
  print_result(options.json ? source_json(made) : made.magnet() + "\n");
}

}  // namespace plexus::client
