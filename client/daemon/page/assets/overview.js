import {byId, element, meter, show, showFacts, showRows} from "./dom.js";
import {givenBack, showUpload} from "./upload.js";
import {count, linkFigures, percent, rate, size, states} from "./words.js";

export const doneShare = ({done, size: wanted}) => (wanted > 0 ? done / wanted : 0);

export function progressLine(torrent) {
  const state = states[torrent.state];
  if (torrent.size === 0) return state;
  const part = torrent.done < torrent.size ? `${percent(doneShare(torrent))} of ` : "";
  return `${state} · ${part}${size(torrent.size)}`;
}

export function showFigures(view) {
  showFacts(byId("figures"), [["Upload", rate(view.upload_rate), `${count(view.connected, "peer")} connected`],
                              ["Download", rate(view.download_rate), `choker: ${view.choker}`],
                              ...linkFigures(view.link)]);
}

function torrentRow(torrent, view) {
  const share = givenBack(torrent.sent, view);
  const traffic = `↓ ${rate(torrent.download_rate)} \u2002↑ ${rate(torrent.upload_rate)}`;
  return element("li", {}, element("a.torrent", {href: `#${torrent.hash}`},
    element("div.who", {},
      element("bdi.name", {}, torrent.name || torrent.hash),
      element(torrent.error ? "span.error" : "span.quiet", {}, torrent.error || progressLine(torrent))),
    meter(doneShare(torrent), torrent.state === "stopped" ? "idle" : ""),
    element("div.traffic", {},
      element("span", {}, torrent.connected > 0 ? traffic : ""),
      element("span.quiet", {}, torrent.connected > 0 ? count(torrent.connected, "peer") : "No peers",
              share !== null && ` · ${percent(share)} to givers`))));
}

export function showOverview(view) {
  document.title = "Plexus";
  showUpload(view, "your");
  showFigures(view);
  show(byId("count"), view.found < view.count ? `${view.found} of ${count(view.count, "torrent")}`
                                              : count(view.count, "torrent"));
  showRows(byId("torrents"), view.torrents.map((torrent) => torrentRow(torrent, view)),
           view.count > 0 ? "No torrent has such a name." : "Add one under “Manage torrents”.");
  byId("more-torrents").hidden = view.torrents.length >= view.found;
}
