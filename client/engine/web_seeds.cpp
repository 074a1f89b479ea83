#include "client/engine/web_seeds.hpp"

#include <algorithm>
#include <thread>

#include <fmt/format.h>
#include <libtorrent/hasher.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "client/base/text.hpp"
#include "client/base/url.hpp"

namespace plexus::client {
namespace {

using namespace std::chrono_literals;

constexpr int most_runs = 8;
constexpr int most_runs_of_a_seed = 4;
constexpr choker::Bytes first_run_size = choker::mib;
constexpr choker::Bytes longest_run_size = 16 * choker::mib;
constexpr auto slow_run_patience = 3s;
constexpr int faults_before_a_rest = 8;
constexpr std::size_t most_web_seed_warnings = 20;

// BEP 17, which is libtorrent's to speak.
bool is_http_seed(const lt::torrent_info& metadata, const std::string& url) {
  const auto& seeds = metadata.web_seeds();
  return std::ranges::count(seeds, lt::web_seed_entry(url, lt::web_seed_entry::http_seed)) > 0;
}

}  // namespace

// With the runs' threads, which may outlast us.
struct WebSeeds::Shared {
  lt::torrent_handle torrent;
  Metadata metadata;
  std::vector<std::vector<std::string>> paths;
  bool has_one_file;
  std::shared_ptr<Throttle> throttle;
  std::mutex mutex;                                // for the rest
  std::map<int, std::size_t> handed;               // the seed of each piece that is yet to pass
  std::vector<std::pair<int, std::size_t>> wrong;  // pieces, and the seeds to blame
  bool ended = false;
};

void WebSeeds::Rest::prolong(int factor) {
  Clock::duration wait = 1s;
  for (int i = 0; i < failures && wait < 5min; ++i) wait *= factor;
  ++failures;
  until = Clock::now() + std::min<Clock::duration>(wait, 5min);
}

WebSeeds::WebSeeds(Surroundings& surroundings, lt::torrent_handle torrent, const Plan& plan,
                   std::shared_ptr<Throttle> throttle, EventSink events)
    : surroundings_(surroundings),
      shared_(std::make_shared<Shared>()),
      wanted_(plan.source.metadata->num_pieces()),
      events_(std::move(events)) {
  shared_->torrent = std::move(torrent);
  shared_->metadata = plan.source.metadata;
  shared_->paths = written_paths(*shared_->metadata);
  shared_->has_one_file =
      std::ranges::count_if(shared_->paths, [](const auto& names) { return !names.empty(); }) == 1;
  shared_->throttle = std::move(throttle);
  for (const ListedFile& file : plan.chosen.files) {
    const PieceSpan span = pieces_under(*shared_->metadata, file);
    std::fill(wanted_.begin() + static_cast<int>(span.begin),
              wanted_.begin() + static_cast<int>(span.end), true);
  }
  for (const std::string& url : plan.source.web_seeds) {
    if (!is_http_seed(*shared_->metadata, url)) seeds_.push_back({url});
  }
  std::ranges::shuffle(seeds_, random_);  // so that the first mirror does not get everyone
}

WebSeeds::~WebSeeds() {
  for (const Running& running : running_) running.run->cancelled = true;
  const std::scoped_lock lock(shared_->mutex);
  shared_->ended = true;
}

int WebSeeds::runs_of(const Seed& seed) const {
  return static_cast<int>(
      std::ranges::count(running_, &seed, [](const Running& running) { return &running.seed; }));
}

int WebSeeds::connected() const {
  return static_cast<int>(std::ranges::count_if(
      seeds_, [&](const Seed& seed) { return seed.trouble.empty() && runs_of(seed) > 0; }));
}

std::string WebSeeds::trouble() const {
  const auto found = std::ranges::find_if_not(seeds_, &std::string::empty, &Seed::trouble);
  return found != seeds_.end() ? found->trouble : "";
}

bool WebSeeds::may_start(const Seed& seed) const {
  const int most = seed.delivers && !seed.ignores_ranges ? most_runs_of_a_seed : 1;
  return std::ssize(running_) < most_runs && Clock::now() >= seed.rest.until &&
         runs_of(seed) < most;
}

void WebSeeds::step(bool peers_send) {
  peers_send_ = peers_send;
  blame_wrong_pieces();
  const auto is_ready = [this](const Seed& seed) { return may_start(seed); };
  if (running_.empty() && std::ranges::none_of(seeds_, is_ready)) return;
  std::vector<Need> needs = survey_pieces();
  follow_priorities(needs);
  for (int turn = 0; turn < most_runs_of_a_seed; ++turn) {
    for (Seed& seed : seeds_) {
      const auto run = may_start(seed) ? choose_run(seed, needs) : std::nullopt;
      if (run) start(seed, run->first, run->second);
    }
  }
}

// Also ends the runs that others have overtaken.
std::vector<WebSeeds::Need> WebSeeds::survey_pieces() {
  // In this order, since a piece that passes moves from the one to the other.
  const auto in_hand = shared_->torrent.get_download_queue();
  const auto held = shared_->torrent.status(lt::torrent_handle::query_pieces).pieces;
  std::vector<Need> needs(wanted_.size(), Need::none);
  for (const lt::piece_index_t piece : held.range()) {
    if (!held[piece] && wanted_[static_cast<int>(piece)])
      needs[static_cast<int>(piece)] = Need::free;
  }
  for (const lt::partial_piece_info& piece : in_hand) {
    Need& need = needs[static_cast<int>(piece.piece_index)];
    if (piece.finished + piece.writing == piece.blocks_in_piece) need = Need::none;
    if (need == Need::free && piece.requested > 0) need = Need::in_hand;
  }
  for (Running& running : running_) {
    WebRun& run = *running.run;
    const int piece = run.piece;
    if (std::exchange(running.piece_seen, piece) != piece) running.moved_at = Clock::now();
    const int reach = run.takes_whole_files ? run.end : std::min(run.end, piece + 1);
    if (piece < run.end &&
        std::count(&needs[piece], &needs[reach - 1] + 1, Need::none) == reach - piece) {
      run.cancelled = true;
    }
  }
  const std::scoped_lock lock(shared_->mutex);
  std::erase_if(shared_->handed, [&](const auto& entry) {
    if (held.empty() || !held[lt::piece_index_t(entry.first)]) return false;
    Seed& seed = seeds_[entry.second];
    seed.faults_in_a_row = seed.rest.failures = 0;
    if (seed.barred.empty()) seed.trouble.clear();
    return true;
  });
  return needs;
}

// When a piece is raised to the top, as for a reader who waits, the runs of other pieces give way.
void WebSeeds::follow_priorities(const std::vector<Need>& needs) {
  const auto before = std::exchange(priorities_, shared_->torrent.get_piece_priorities());
  priorities_.resize(needs.size(), lt::default_priority);
  bool raised = false;
  for (int piece = 0; piece < std::ssize(before) && !raised; ++piece) {
    const auto is_near = [&](const Running& running) {
      return running.piece_seen <= piece && piece < running.run->end &&
             priorities_[running.piece_seen] == lt::top_priority;
    };
    raised = needs[piece] == Need::free && priorities_[piece] == lt::top_priority &&
             before[piece] != lt::top_priority && std::ranges::none_of(running_, is_near);
  }
  if (!raised) return;
  for (const Running& running : running_) {
    WebRun& run = *running.run;
    if (run.takes_whole_files || running.piece_seen >= run.end) continue;
    if (priorities_[running.piece_seen] != lt::top_priority) run.cancelled = true;
  }
}

std::optional<std::pair<int, int>> WebSeeds::choose_run(const Seed& seed, std::vector<Need> needs) {
  const auto mark = [&](int first, int end, Need most) {
    for (int piece = first; piece < end; ++piece) needs[piece] = std::min(needs[piece], most);
  };
  // At the end, the pieces that a peer, another server or a stuck connection has in hand are asked
  // for twice, so that the slowest does not decide when we finish.
  for (const Running& running : running_) {
    const bool may_double =
        &running.seed != &seed || Clock::now() - running.moved_at > slow_run_patience;
    mark(running.piece_seen, running.run->end, may_double ? Need::in_hand : Need::none);
  }
  for (const auto& [span, rest] : seed.barred) {
    if (Clock::now() < rest.until) mark(span.first, span.second, Need::none);
  }
  const Need sought = *std::ranges::max_element(needs);
  if (sought == Need::none || (sought == Need::in_hand && runs_of(seed) > 1)) return std::nullopt;
  const int count = static_cast<int>(needs.size());
  const bool anywhere =
      !seed.ignores_ranges && (peers_send_ || seed.faults_in_a_row > 0 || sought == Need::in_hand);
  int first = anywhere ? static_cast<int>(random_() % count) : 0;
  while (needs[first] != sought) first = (first + 1) % count;
  for (int piece = 0; piece < count && !seed.ignores_ranges; ++piece) {
    if (needs[piece] == sought && priorities_[piece] > priorities_[first]) first = piece;
  }

  const lt::file_storage& files = shared_->metadata->files();
  const choker::Bytes length = files.piece_length();
  int end = first + 1;
  if (seed.ignores_ranges) {  // on to the last piece that is needed of each file that it reaches
    for (int piece = end; piece < count; ++piece) {
      const auto file = files.file_index_at_offset(end * length - 1);
      if (piece > end && piece * length >= files.file_offset(file) + files.file_size(file)) break;
      if (needs[piece] != Need::none) end = piece + 1;
    }
    return {{first, end}};
  }
  const choker::Bytes share = std::ranges::count(needs, sought) * length / most_runs_of_a_seed;
  const choker::Bytes size =
      seed.delivers ? std::clamp(share, first_run_size, longest_run_size) : first_run_size;
  const auto is_alike = [&](int piece) {
    return needs[piece] == sought && priorities_[piece] == priorities_[first];
  };
  while (end < count && is_alike(end) && (end - first) * length < size) ++end;
  return {{first, end}};
}

void WebSeeds::start(Seed& seed, int first, int end) {
  const auto run = std::make_shared<WebRun>();
  run->metadata = shared_->metadata;
  run->piece = run->first = first;
  run->end = end;
  run->takes_whole_files = seed.ignores_ranges;
  run->url_of = [shared = shared_, url = seed.url](int file) {
    return web_seed_url(url, shared->paths[file], shared->has_one_file);
  };
  run->on_bytes = [shared = shared_, &all = surroundings_.throttle,
                   &run = *run](choker::Bytes bytes) {
    const auto now = Clock::now();
    const auto until = std::max(all.take(bytes, now), shared->throttle->take(bytes, now));
    while (!run.cancelled && Clock::now() < until) {
      std::this_thread::sleep_until(std::min(until, Clock::now() + 100ms));
    }
  };
  run->on_piece = [shared = shared_, number = &seed - seeds_.data()](int piece,
                                                                     const std::string& bytes) {
    // Checked here too, since libtorrent may mix the piece with the blocks of others.
    const bool wrong =
        shared->metadata->v1() &&
        lt::hasher(bytes).final() != shared->metadata->hash_for_piece(lt::piece_index_t(piece));
    const std::scoped_lock lock(shared->mutex);
    if (wrong) shared->wrong.emplace_back(piece, number);
    if (wrong || shared->ended) return;
    shared->handed.try_emplace(piece, number);
    shared->torrent.add_piece(lt::piece_index_t(piece), bytes.data());
  };
  if (seed.idle.empty()) {
    const Network& network = surroundings_.network;
    seed.idle.push_back(std::make_shared<WebClient>(network.route(), network.block_list()));
  }
  const std::shared_ptr<WebClient> client = std::move(seed.idle.back());
  seed.idle.pop_back();
  running_.push_back({seed, run, first});
  surroundings_.web_runs.add([run, client] { run->fetch(*client); },
                             [=, this, shared = shared_](const std::string& error) {
                               if (!shared->ended) this->end(*run, client, error);
                             });
}

void WebSeeds::end(const WebRun& run, std::shared_ptr<WebClient> client, const std::string& error) {
  const auto running =
      std::ranges::find(running_, &run, [](const Running& each) { return each.run.get(); });
  Seed& seed = running->seed;
  running_.erase(running);
  seed.ignores_ranges = seed.ignores_ranges || run.ranges_ignored;
  const lt::file_storage& files = shared_->metadata->files();
  if (run.lacking_file && run.trouble) {
    const lt::file_index_t file(*run.lacking_file);
    complain(seed, fmt::format("{} for {}", run.trouble->what(), quote(files.file_path(file))));
    const PieceSpan span =
        pieces_under(*shared_->metadata, {*run.lacking_file, "", files.file_size(file)});
    bar(seed, static_cast<int>(span.begin), static_cast<int>(span.end));
  } else if (run.trouble || !error.empty()) {
    // A server may refuse more connections than one, while that one works.
    const bool works_alone = seed.delivers && runs_of(seed) > 0;
    if (!works_alone) complain(seed, run.trouble ? run.trouble->what() : "failed (" + error + ")");
    if (Clock::now() >= seed.rest.until) seed.rest.prolong(2);
    if (run.trouble)
      seed.rest.until = std::max(seed.rest.until, Clock::now() + run.trouble->retry_after);
    seed.delivers = false;
  } else {
    seed.delivers = seed.delivers || run.piece > run.first;
    seed.idle.push_back(std::move(client));
  }
  step(peers_send_);
}

void WebSeeds::on_hash_failed(int piece) {
  const std::scoped_lock lock(shared_->mutex);
  const auto handed = shared_->handed.extract(piece);
  if (handed && !shared_->metadata->v1()) shared_->wrong.emplace_back(piece, handed.mapped());
}

void WebSeeds::blame_wrong_pieces() {
  std::unique_lock lock(shared_->mutex);
  const auto wrong = std::exchange(shared_->wrong, {});
  lock.unlock();
  for (const auto& [piece, number] : wrong) {
    complain(seeds_[number], "sends data that fails the hash check");
    bar(seeds_[number], piece, piece + 1);
  }
}

// The rest of a mirror may be right, but one that is all wrong must not be fetched over and over.
void WebSeeds::bar(Seed& seed, int first, int end) {
  Rest& span = seed.barred[{first, end}];
  if (Clock::now() >= span.until) span.prolong(8);
  if (++seed.faults_in_a_row < faults_before_a_rest || Clock::now() < seed.rest.until) return;
  seed.rest.prolong(2);
  seed.delivers = false;
  for (const Running& running : running_) {
    if (&running.seed == &seed) running.run->cancelled = true;
  }
}

void WebSeeds::complain(Seed& seed, const std::string& trouble) {
  const std::string server = url_origin(seed.url);
  seed.trouble = fmt::format("web seed {} {}", server, trouble);
  // Once for each kind of trouble, though its details differ from one time to the next.
  const std::string kind = seed.trouble.substr(0, seed.trouble.find_first_of("('"));
  if (told_.size() >= most_web_seed_warnings || !told_.insert(kind).second) return;
  events_({"web_seed_error", Event::Level::warning, seed.trouble, {{"web_seed", server}}});
}

}  // namespace plexus::client
