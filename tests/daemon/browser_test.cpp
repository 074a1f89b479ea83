// Transmission's web interface in headless Chromium. It runs only when asked for, and leaves
// web-interface.png in the working folder:  test_daemon '[browser]'
#include <fstream>

#include <sys/stat.h>

#include "client/base/json.hpp"
#include "lab/system/process.hpp"
#include "tests/support/daemon.hpp"

namespace plexus::test {
namespace {

// One page, driven through the DevTools protocol on Chromium's descriptors 3 and 4.
class Browser {
 public:
  Browser(const Workspace& space, const std::string& url) : process_(launch(space)) {
    commands_.open(space / "commands");
    answers_.open(space / "answers");
    const Json page = call("Target.createTarget", {{"url", url}})["targetId"];
    session_ = call("Target.attachToTarget", {{"targetId", page}, {"flatten", true}})["sessionId"];
  }

  Json call(const std::string& method, const Json& parameters = Json::object()) {
    Json command{{"id", ++last_id_}, {"method", method}, {"params", parameters}};
    if (!session_.empty()) command["sessionId"] = session_;
    commands_ << command.dump() << '\0' << std::flush;
    for (std::string text; std::getline(answers_, text, '\0');) {
      if (Json answer = Json::parse(text); answer["id"] == last_id_) return answer["result"];
    }
    throw std::runtime_error("Chromium has ended");
  }
  Json evaluate(const std::string& script) {
    return call("Runtime.evaluate", {{"expression", script}})["result"];
  }
  bool comes_to_show(const std::string& text) {
    return eventually([&] { return contains(evaluate("document.body.innerText").dump(), text); });
  }

 private:
  static lab::Process launch(const Workspace& space) {
    for (const char* pipe : {"commands", "answers"}) ::mkfifo((space / pipe).c_str(), 0600);
    lab::ProcessOptions options = space.process_options();
    options.output = options.errors = space / "chromium.log";
    return lab::Process(
        {"sh", "-c",
         "exec chromium --headless --no-sandbox --disable-gpu --user-data-dir=profile "
         "--window-size=1000,640 --remote-debugging-pipe 3<commands 4>answers"},
        options);
  }

  lab::Process process_;
  std::ofstream commands_;
  std::ifstream answers_;
  std::string session_;
  int last_id_ = 0;
};

TEST_CASE("the web interface adds a torrent and shows it finishing", "[.][browser]") {
  if (!lab::is_installed("chromium")) SKIP_TEST("chromium is not installed");
  if (!enter_private_network()) SKIP_TEST("namespaces are not allowed here");
  Workspace space;
  space.write_album();
  space.create();
  Running seed = space.seed();
  Daemon daemon(space, {"--peer", seed.endpoint(), "--download-limit", "100K"});
  Browser browser(space, "http://" + daemon.rpc_address() + "/");
  REQUIRE(eventually([&] {
    return browser.evaluate("$('#download-dir').val()")["value"] == (space / "copy").string();
  }));

  browser.evaluate("$('#toolbar-open').click()");
  browser.call("DOM.setFileInputFiles",
               {{"objectId", browser.evaluate("$('#torrent_upload_file')[0]")["objectId"]},
                {"files", {space / "album.torrent"}}});
  browser.evaluate("$('#upload_confirm_button').click()");
  REQUIRE(browser.comes_to_show("Downloading from"));
  REQUIRE(browser.comes_to_show("Seeding to"));
  CHECK(space.has_copy("copy"));

  browser.evaluate("$('li.torrent').click(); $('#toolbar-inspector').click()");
  CHECK(browser.comes_to_show(daemon.get(1, "hashString")));
  const std::string picture = browser.call("Page.captureScreenshot")["data"];
  write_file(std::filesystem::absolute("web-interface.png"),
             client::from_base64(picture).value_or(""));
  browser.call("Browser.close");
}

}  // namespace
}  // namespace plexus::test
