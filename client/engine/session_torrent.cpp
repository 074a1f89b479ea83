#include "client/engine/session_torrent.hpp"

#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>

#include "client/base/failure.hpp"
#include "client/engine/disk/disk.hpp"
#include "client/engine/farewell.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

// Tells the guard which pieces match, before libtorrent writes the next block.
struct MatchReporter final : lt::torrent_plugin {
  explicit MatchReporter(std::shared_ptr<TorrentFiles> watched) : files(std::move(watched)) {}
  void on_piece_pass(lt::piece_index_t piece) override { files->guard().note_match(piece); }

  std::shared_ptr<TorrentFiles> files;
};

}  // namespace

void want_files(lt::add_torrent_params& params, const std::vector<ListedFile>& files) {
  params.file_priorities.assign(params.ti->num_files(), lt::dont_download);
  for (const ListedFile& file : files) params.file_priorities[file.index] = lt::default_priority;
}

SessionTorrent::SessionTorrent(Session& session, std::shared_ptr<BanList> bans, const Plan& plan,
                               lt::add_torrent_params params)
    : session_(session), bans_(std::move(bans)) {
  namespace flags = lt::torrent_flags;
  params.save_path = plan.chosen.folder;
  params.flags |= flags::apply_ip_filter | flags::duplicate_is_error | flags::update_subscribe |
                  flags::override_web_seeds;
  if (plan.goal == Goal::seed) params.flags |= flags::upload_mode;
  if (plan.goal == Goal::seed_again) params.flags |= flags::no_verify_files;
  if (plan.goal == Goal::check) params.flags |= flags::upload_mode | flags::stop_when_ready;
  // Those of BEP 19 are for WebSeeds. Those of BEP 17 stay libtorrent's.
  params.url_seeds.clear();
  if (params.ti && plan.goal == Goal::download) {
    for (const lt::web_seed_entry& seed : params.ti->web_seeds()) {
      if (seed.type == lt::web_seed_entry::http_seed) params.http_seeds.push_back(seed.url);
    }
  }
  lt::error_code error;
  session_.in_one_visit([&] {
    handle_ = session_.native().add_torrent(std::move(params), error);
    if (!error && plan.source.metadata) attach_files(plan);
  });
  if (error) throw Failure(ExitCode::bad_input, "cannot add the torrent: " + error.message());
}

void SessionTorrent::adopt(const Plan& plan) {
  const auto& priorities = plan.source.params->file_priorities;
  session_.in_one_visit([&] {
    if (!priorities.empty()) handle_.prioritize_files(priorities);
    attach_files(plan);
  });
}

void SessionTorrent::attach_files(const Plan& plan) {
  const bool writes = plan.goal == Goal::download || plan.goal == Goal::check;
  std::vector<FileUse> uses(plan.source.metadata->num_files(), FileUse::unchosen);
  for (const ListedFile& file : plan.chosen.files) {
    uses[file.index] = plan.held.contains(file.index) ? FileUse::held
                       : writes                       ? FileUse::write
                                                      : FileUse::read;
  }
  files_ = std::make_shared<TorrentFiles>(plan.chosen.folder, plan.source.metadata, std::move(uses),
                                          session_.disk().open_files());
  DiskClient client{files_};
  if (plan.goal == Goal::download) {
    const auto liars = std::make_shared<LiarWatch>(bans_, files_);
    const auto delay = std::make_shared<LastPieceDelay>(session_.native().get_context(), handle_);
    for (const auto& plugin : std::initializer_list<std::shared_ptr<lt::torrent_plugin>>{
             liars, delay, std::make_shared<MatchReporter>(files_)}) {
      handle_.add_extension([plugin](const auto&, auto) { return plugin; });
    }
    liars->dismiss_banned();
    liars_ = liars;
    client.on_write = [liars](const lt::peer_request& block) { liars->on_write(block); };
    client.on_hashed = [delay](const std::function<void()>& pass) { delay->on_hashed(pass); };
  }
  session_.disk().attach(handle_.native_handle().get(), std::move(client));
}

void SessionTorrent::review_ban(const lt::tcp::endpoint& peer) {
  session_.in_one_visit([&] {
    const auto liars = liars_.lock();
    if (!liars || !liars->pardons(protocol_ext::from_asio(peer))) return;
    // Those that share its address are forgotten with it.
    std::vector<lt::peer_info> connected;
    handle_.get_peer_info(connected);
    session_.forget_peers(handle_, peer.address());
    dial(protocol_ext::from_asio(peer));
    for (const lt::peer_info& other : connected) {
      if (other.ip.address() == peer.address()) dial(protocol_ext::from_asio(other.ip));
    }
  });
}

// As if from a tracker, which makes libtorrent forgive a failed attempt.
void SessionTorrent::dial(const choker::Endpoint& peer) const {
  handle_.connect_peer(protocol_ext::to_asio(peer), lt::peer_info::tracker, lt::pex_encryption);
}

}  // namespace plexus::client
